//! The encoder's map of where the jumps of one run land.

/// One bit for each byte of code.
pub struct Marks(Vec<u64>);

impl Marks {
    pub fn new(len: usize) -> Self {
        Self(vec![0; len.div_ceil(64)])
    }

    /// Marks `at`, unless it is past the end.
    #[inline]
    pub fn set(&mut self, at: usize) {
        if let Some(word) = self.0.get_mut(at / 64) {
            *word |= 1 << (at % 64);
        }
    }
}

/// The places where a jump lands and an instruction starts, numbered from 1.
pub struct Labels {
    /// Each word of marks, with the count of those before it.
    words: Vec<(u64, u32)>,
}

impl Labels {
    pub fn new(starts: &Marks, targets: &Marks) -> Self {
        let marks = starts.0.iter().zip(&targets.0).map(|(starts, targets)| starts & targets);
        let with_count = |count: &mut u32, marks: u64| {
            Some((marks, std::mem::replace(count, *count + marks.count_ones())))
        };
        Self { words: marks.scan(0, with_count).collect() }
    }

    /// The number of the label at `at`, if there is one.
    #[inline]
    pub fn number(&self, at: usize) -> Option<i64> {
        let &(marks, before) = self.words.get(at / 64)?;
        let up_to_here = marks << (63 - at % 64);
        (up_to_here >> 63 == 1).then(|| i64::from(before + up_to_here.count_ones()))
    }
}
