//! Whether what is there already may be replaced: as the options say, or as someone answers.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use cinch_tree::Job;

use super::options::{Existing, ExtractOptions};

type Answer = dyn Fn(&[u8]) -> bool + Send + Sync;

/// A way to ask whether the files that exist are to be replaced.
#[derive(Clone)]
pub struct Question(Arc<Answer>);

impl Question {
    /// `answer` is given the path of the first such file, and says whether to replace it and all others. It is
    /// called at most once in an extraction, from any thread.
    pub fn new(answer: impl Fn(&[u8]) -> bool + Send + Sync + 'static) -> Self {
        Self(Arc::new(answer))
    }
}

impl fmt::Debug for Question {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Question")
    }
}

// It is only ever called, so a panic cannot leave it half changed.
impl std::panic::UnwindSafe for Question {}
impl std::panic::RefUnwindSafe for Question {}

/// What one extraction does with files that exist.
pub struct Consent {
    stated: Existing,
    question: Option<Question>,
    answer: OnceLock<Existing>,
    kept: AtomicU64,
}

impl Consent {
    pub fn new(options: &ExtractOptions) -> Self {
        Self {
            stated: options.existing,
            question: options.question.clone().filter(|_| options.existing == Existing::Refuse),
            answer: OnceLock::new(),
            kept: AtomicU64::new(0),
        }
    }

    /// What the options say. An answer is about files, so folders go by this.
    pub fn stated(&self) -> Existing {
        self.stated
    }

    /// What holds for files so far.
    pub fn current(&self) -> Existing {
        self.answer.get().copied().unwrap_or(self.stated)
    }

    /// Whether the target must be looked at before an entry is made, as the entry may be skipped.
    pub fn may_skip(&self) -> bool {
        match self.answer.get() {
            Some(&answer) => answer == Existing::Skip,
            None => self.stated == Existing::Skip || self.question.is_some(),
        }
    }

    /// What to do with the file that is at `path`. Other threads wait here for the one answer.
    pub fn decide(&self, path: &[u8]) -> Existing {
        let Some(Question(ask)) = &self.question else { return self.stated };
        *self.answer.get_or_init(|| if ask(path) { Existing::Overwrite } else { Existing::Skip })
    }

    /// Counts a file that was left in place of an entry.
    pub fn count_kept(&self) {
        self.kept.fetch_add(1, Relaxed);
    }

    /// Says what came of the answer, if it was no.
    pub fn announce(&self, job: &Job) {
        match self.kept.load(Relaxed) {
            _ if self.answer.get() != Some(&Existing::Skip) => {}
            0 => {}
            1 => job.notice("1 file that was there already is kept"),
            count => job.notice(format!("{count} files that were there already are kept")),
        }
    }
}
