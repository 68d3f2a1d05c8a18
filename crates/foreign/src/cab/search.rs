//! Finding the other cabinets of a set. Each names its neighbours, and has the set's number and its own.

use std::ffi::OsString;

use cinch_tree::{Error, ErrorKind, Job, Result};

use super::header::Header;
use crate::parts::Siblings;
use crate::source::Source;

pub struct Cabinet {
    name: OsString,
    pub source: Source,
    pub header: Header,
}

impl Cabinet {
    pub fn open(siblings: &Siblings, name: OsString) -> Result<Option<Self>> {
        let Some(bytes) = siblings.open(&name)? else { return Ok(None) };
        let source = Source::new(bytes)?;
        let header = Header::read(&source).map_err(|error| error.about_file(siblings.shown(&name)))?;
        Ok(Some(Self { name, source, header }))
    }
}

/// The search for a cabinet's neighbours. Their numbers fall and then rise, so it ends.
pub struct Search<'a> {
    pub job: &'a Job,
    pub siblings: &'a Siblings,
    pub own: &'a Header,
    pub faults: Vec<Error>,
}

impl Search<'_> {
    /// The names of the cabinets that can be had in an unbroken run with this one.
    pub fn names(&mut self) -> Result<Vec<OsString>> {
        let own_name = self.siblings.own_name().to_owned();
        let mut name = own_name.clone();
        let mut header = self.own.clone();
        // A cabinet names the one that its first file starts in, which may lie several back.
        while let Some(earlier) =
            self.neighbour(header.previous.as_deref(), |at| at < header.number_in_set)?
        {
            name = earlier.name;
            header = earlier.header;
        }
        let mut names = Vec::new();
        if header.number_in_set < self.own.number_in_set {
            names.push(name);
            while header.number_in_set + 1 < self.own.number_in_set
                && self.advance(&mut header, &mut names)?
            {}
            if header.number_in_set + 1 < self.own.number_in_set {
                names.clear();
            }
        }
        // This one may have been renamed, so it is not looked for.
        names.push(own_name);
        header = self.own.clone();
        while self.advance(&mut header, &mut names)? {}
        Ok(names)
    }

    /// Moves `header` on to the next cabinet's and adds that to `names`, if it can be had.
    fn advance(&mut self, header: &mut Header, names: &mut Vec<OsString>) -> Result<bool> {
        let is_next = |number| header.number_in_set.checked_add(1) == Some(number);
        let Some(next) = self.neighbour(header.next.as_deref(), is_next)? else { return Ok(false) };
        names.push(next.name);
        *header = next.header;
        Ok(true)
    }

    /// The cabinet of this set that has this `name`, if its number `fits`. Any other outcome is a fault.
    fn neighbour(&mut self, name: Option<&[u8]>, fits: impl Fn(u16) -> bool) -> Result<Option<Cabinet>> {
        let Some(name) = name else { return Ok(None) };
        self.job.check()?;
        let fault = match self.open_in_any_case(&String::from_utf8_lossy(name)) {
            Ok(found) if found.header.set_id == self.own.set_id && fits(found.header.number_in_set) => {
                return Ok(Some(found));
            }
            Ok(found) => {
                Error::new(ErrorKind::Damaged, "it is not the cabinet that the set has under this name")
                    .about_file(self.siblings.shown(&found.name))
            }
            Err(error) if error.kind() == ErrorKind::Damaged => error,
            Err(error) => return Err(error),
        };
        self.faults.push(fault);
        Ok(None)
    }

    /// Sets come from systems where case does not count, and copying often changes it.
    fn open_in_any_case(&self, name: &str) -> Result<Cabinet> {
        for spelling in [name.to_owned(), name.to_lowercase(), name.to_uppercase()] {
            if let Some(cabinet) = Cabinet::open(self.siblings, spelling.into())? {
                return Ok(cabinet);
            }
        }
        Err(self.siblings.missing(name.as_ref()))
    }
}
