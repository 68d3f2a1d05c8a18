//! Who may open a new file once it is whole.

use std::fs::File;

use cinch_os::Access;
use cinch_tree::{ErrorContext, Result};

use super::part::Part;

/// The owner, group, mode and ACL that a file is to get.
pub struct FinalAccess {
    access: Access,
    /// What any new file in its folder gets.
    default: Access,
}

impl FinalAccess {
    /// That of the `old` file, or else of any new one beside `part`.
    pub(crate) fn new(part: &Part, old: Option<&File>) -> Result<Self> {
        let default = part.default_access()?;
        let mut this = Self { access: default.clone(), default };
        this.inherit(old).map(|()| this)
    }

    /// Makes it that of `old`, if there is such a file.
    pub fn inherit(&mut self, old: Option<&File>) -> Result<()> {
        if let Some(old) = old {
            self.access = Access::of(old).context("open")?;
        }
        Ok(())
    }

    /// Keeps it from being more open than `source`, from which the file is made, or than the umask allows.
    /// If it is the very access of `source`, it stays.
    pub fn limit_to(&mut self, source: &Access) {
        if self.access != *source {
            self.access.limit_to(source);
            self.access.limit_to_mode_of(&self.default);
        }
    }

    /// Makes it 0600, with no ACL.
    pub fn make_private(&mut self) {
        self.access.make_private();
    }

    /// Some file systems have no modes. On the others, a failure leaves `file` private.
    pub(crate) fn apply_to(&self, file: &File) {
        _ = self.access.apply_to(file);
    }
}
