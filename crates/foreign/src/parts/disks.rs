//! A split zip, as `zip -s` and WinZip write one: `NAME.z01`, `NAME.z02` and so on, and last `NAME.zip`.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use cinch_format::volume::MAX_PARTS;
use cinch_tree::Result;

use super::{Joined, Set, Siblings};
use crate::source::Source;
use crate::zip;

/// The extension of the last part, and what those of the others have before their numbers.
const EXTENSIONS: [(&str, &str); 4] = [("zip", "z"), ("ZIP", "Z"), ("zipx", "zx"), ("ZIPX", "ZX")];

/// The set that `own`, which is the file at `siblings`, is a part of, if it is one.
pub fn find(siblings: &Siblings, own: &Source) -> Result<Option<Set>> {
    let own_name = Path::new(siblings.own_name());
    let Some((last_extension, prefix, own_number)) = own_name.extension().and_then(split_extension) else {
        return Ok(None);
    };
    let last_name = own_name.with_extension(last_extension).into_os_string();
    let name_of = |number: u32| own_name.with_extension(format!("{prefix}{number:02}")).into_os_string();
    let last_number = match own_number {
        None => zip::last_disk(own)?,
        Some(_) => siblings.open(&last_name)?.map_or(Ok(None), |last| zip::last_disk(&Source::new(last)?))?,
    };

    let mut joined = Joined::new(siblings);
    match (own_number, last_number.filter(|&count| count <= MAX_PARTS)) {
        (None, Some(0)) => return Ok(None),
        (None, None) if siblings.len_of(&name_of(1))?.is_none() => return Ok(None),
        (own_number, Some(count)) if own_number.is_none_or(|number| number <= count) => {
            push_all(&mut joined, siblings, (1..=count).map(name_of))?;
            push_all(&mut joined, siblings, [last_name.clone()])?;
        }
        // The last part is lost or damaged, or is of another set. It alone says how many there are.
        (number, _) => {
            let mut count = number.unwrap_or(0);
            while count < MAX_PARTS && siblings.len_of(&name_of(count + 1))?.is_some() {
                count += 1;
            }
            push_all(&mut joined, siblings, (1..=count).map(name_of))?;
            if last_number.is_none() {
                push_all(&mut joined, siblings, [last_name.clone()])?;
            }
        }
    }
    Ok(Some(Set { joined, name: siblings.shown(&last_name), if_cut_short: None }))
}

/// Positions in a split zip count from the start of each part, so the length of one that is missing does not matter.
fn push_all(
    joined: &mut Joined,
    siblings: &Siblings,
    names: impl IntoIterator<Item = OsString>,
) -> Result<()> {
    let mut gap = 0;
    for name in names {
        let is_sought = gap < siblings.max_gap() || name == siblings.own_name();
        if is_sought && joined.push(&name)?.is_some() {
            gap = 0;
        } else {
            joined.push_missing(&name, 0);
            gap += 1;
        }
    }
    Ok(())
}

/// The last part's extension, the prefix of the others', and the number in `extension` if it is one of theirs.
fn split_extension(extension: &OsStr) -> Option<(&'static str, &'static str, Option<u32>)> {
    let extension = extension.to_str()?;
    EXTENSIONS.into_iter().find_map(|(last, prefix)| {
        if extension == last {
            return Some((last, prefix, None));
        }
        let digits = extension.strip_prefix(prefix)?;
        let number = digits.parse().ok().filter(|number| (1..=MAX_PARTS).contains(number))?;
        (digits == format!("{number:02}")).then_some((last, prefix, Some(number)))
    })
}
