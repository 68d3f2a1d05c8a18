//! The header's list of files, which has their owners' names, and all that a stripped cpio leaves out.

use std::collections::HashMap;
use std::sync::Arc;

use cinch_tree::{Error, Job, Owner, Result, escape};

use super::header::{Header, tag};
use crate::cpio::{Manifest, Stat};
use crate::failure::Allowance;
use crate::member::{REGULAR, SYMLINK, TYPE_BITS, relative};

/// The flag of a file that the package owns but does not hold.
const GHOST: u64 = 1 << 6;
/// About what a file takes beside its names.
const FILE_FOOTPRINT: usize = 384;

pub struct Files {
    /// Names as a cpio would have them.
    names: Vec<Vec<u8>>,
    stats: Vec<Stat>,
    owners: HashMap<Vec<u8>, Arc<Owner>>,
}

impl Files {
    pub fn new(job: &Job, header: &Header, allowance: &mut Allowance) -> Result<Self> {
        let names = names(header, allowance)?;
        let mut capabilities = names.iter().zip(header.strings(tag::FILE_CAPABILITIES));
        if let Some((name, _)) = capabilities.find(|(_, text)| !text.is_empty()) {
            job.notice(format!("capabilities, such as those of '{}', are left out", escape(&relative(name))));
        }
        Ok(Self { stats: stats(header, names.len()), owners: owners(header, &names, allowance)?, names })
    }
}

impl Manifest for Files {
    fn file(&self, number: u64) -> Option<(&[u8], Stat)> {
        let number = usize::try_from(number).ok()?;
        Some((self.names.get(number)?, *self.stats.get(number)?))
    }

    fn owner(&self, path: &[u8]) -> Option<Arc<Owner>> {
        self.owners.get(path).cloned()
    }
}

fn names(header: &Header, allowance: &mut Allowance) -> Result<Vec<Vec<u8>>> {
    allowance.spend((header.strings(tag::FOLDER_NAMES).count() * size_of::<&[u8]>()) as u64)?;
    let folders = Vec::from_iter(header.strings(tag::FOLDER_NAMES));
    let folder_of = |number| folders.get(usize::try_from(number).ok()?).copied();
    let split = header.numbers(tag::FOLDER_NUMBERS).map(folder_of).zip(header.strings(tag::BASE_NAMES));
    let whole = header.strings(tag::OLD_FILE_NAMES).map(|name| (Some(&b""[..]), name));
    let mut names = Vec::new();
    for (folder, base) in split.chain(whole) {
        let folder = folder.ok_or_else(|| Error::damaged("its list of files is malformed"))?;
        allowance.spend((FILE_FOOTPRINT + 2 * (folder.len() + base.len())) as u64)?;
        let dot: &[u8] = if folder.starts_with(b"/") { b"." } else { b"" };
        names.push([dot, folder, base].concat());
    }
    Ok(names)
}

/// A package names owners, and leaves their numbers to the machine. rpm falls back on root's.
fn owners(
    header: &Header,
    names: &[Vec<u8>],
    allowance: &mut Allowance,
) -> Result<HashMap<Vec<u8>, Arc<Owner>>> {
    let mut owners = HashMap::new();
    let mut latest = Arc::<Owner>::default();
    let columns = header.strings(tag::FILE_USERS).zip(header.strings(tag::FILE_GROUPS));
    for (name, (user, group)) in names.iter().zip(columns) {
        if latest.user != user || latest.group != group {
            allowance.spend((user.len() + group.len()) as u64)?;
            latest = Arc::new(Owner { uid: 0, gid: 0, user: user.to_vec(), group: group.to_vec() });
        }
        owners.insert(relative(name), Arc::clone(&latest));
    }
    Ok(owners)
}

/// The attributes of up to `count` files, as newc's headers would have them.
fn stats(header: &Header, count: usize) -> Vec<Stat> {
    let mut sizes = header.numbers(tag::LONG_FILE_SIZES).chain(header.numbers(tag::FILE_SIZES));
    let mut modes = header.numbers(tag::FILE_MODES);
    let mut times = header.numbers(tag::FILE_TIMES);
    let mut specials = header.numbers(tag::FILE_SPECIALS);
    let mut devices = header.numbers(tag::FILE_DEVICES);
    let mut inodes = header.numbers(tag::FILE_INODES);
    let next = || {
        let mode = modes.next()? as u32;
        let size = sizes.next().filter(|&size| size < 1 << 62)?;
        Some(Stat {
            mode,
            size: if matches!(mode & TYPE_BITS, REGULAR | SYMLINK) { size } else { 0 },
            modified: times.next().unwrap_or(0),
            special: Stat::split_device(specials.next().unwrap_or(0)),
            device: devices.next().unwrap_or(0),
            inode: inodes.next().unwrap_or(0),
            links: 1,
            ..Stat::default()
        })
    };
    let mut stats = Vec::from_iter(std::iter::from_fn(next).take(count));
    count_links(header, &mut stats);
    stats
}

/// Gives each file the count of its names, and leaves its size with only the last.
fn count_links(header: &Header, stats: &mut [Stat]) {
    let mut flags = header.numbers(tag::FILE_FLAGS);
    let mut groups = HashMap::<_, Vec<_>>::new();
    for (number, stat) in stats.iter().enumerate() {
        let is_ghost = flags.next().unwrap_or(0) & GHOST != 0;
        if stat.mode & TYPE_BITS == REGULAR && stat.inode > 0 && !is_ghost {
            groups.entry((stat.device, stat.inode)).or_default().push(number);
        }
    }
    for numbers in groups.values() {
        numbers.iter().for_each(|&number| stats[number].links = numbers.len() as u64);
        numbers.iter().rev().skip(1).for_each(|&number| stats[number].size = 0);
    }
}
