//! The bytes that a password may have been turned into.
//!
//! The format does not say, and each tool uses a code page of its own machine. So all that can spell it are tried.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use zeroize::Zeroizing;

use crate::NameEncoding;

/// Those of DOS and of Windows, in about the order of their use.
const CODE_PAGES: [&str; 17] = [
    "437", "850", "1252", "936", "932", "949", "950", "866", "1251", "852", "1250", "1253", "1254", "1255",
    "1256", "1257", "874",
];

pub struct Password {
    spellings: Vec<Zeroizing<Vec<u8>>>,
    /// Which of them opened a member last.
    likeliest: AtomicUsize,
}

impl Password {
    /// The archive's names are in `encoding`, if that is known.
    pub fn new(text: &str, encoding: Option<NameEncoding>) -> Self {
        let mut spellings = vec![Zeroizing::new(text.as_bytes().to_vec())];
        let code_pages = CODE_PAGES.into_iter().filter_map(|page| page.parse::<NameEncoding>().ok());
        for encoding in encoding.into_iter().chain(code_pages) {
            if let Some(spelling) = encoding.encode(text).map(Zeroizing::new)
                && !spellings.contains(&spelling)
            {
                spellings.push(spelling);
            }
        }
        Self { spellings, likeliest: AtomicUsize::new(0) }
    }

    /// Each spelling with its number, the likeliest first.
    pub fn spellings(&self) -> impl Iterator<Item = (usize, &[u8])> {
        let spellings = self.spellings.iter().map(|spelling| &spelling[..]).enumerate();
        spellings.cycle().skip(self.likeliest.load(Relaxed)).take(self.spellings.len())
    }

    /// Notes that the spelling with this `number` has worked.
    pub fn prefer(&self, number: usize) {
        self.likeliest.store(number, Relaxed);
    }
}
