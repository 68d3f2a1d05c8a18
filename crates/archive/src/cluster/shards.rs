//! Writing the shards of a [`Plan`](super::Plan), joining them, and clearing them away.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use cinch_fs::{DiskTree, Walk, WalkOptions};
use cinch_tree::{Format, Report, Result};

use crate::create::workload_of;
use crate::writer::Forecast;
use crate::{Archiver, CreateOptions, Output};

/// Each shard that is open keeps some of what it has fetched, and needs at least this much to read its index.
const MIN_MEMORY_PER_SHARD: usize = 64 << 20;

/// Stores the `listed` paths of one shard, and nothing beneath them, in a new archive. `exclude` is the plan's.
pub fn write_shard(
    archiver: &Archiver,
    shard: &Path,
    listed: &[u8],
    exclude: Vec<String>,
    options: &CreateOptions,
) -> Result<Report> {
    // Parity and volumes are for the joined archive.
    let options = CreateOptions { recovery_permille: None, volume_size: None, ..options.clone() };
    let job = archiver.start_job();
    let mut output = Output::path(shard);
    let name = output.name();
    output
        .claim(&job, &options, archiver.keys.can_encrypt())
        .map_err(|error| error.about_archive(name.as_deref()))?;

    let paths = listed.split(|&byte| byte == 0).filter(|path| !path.is_empty());
    let paths = Vec::from_iter(paths.map(cinch_os::os_str));
    let WalkOptions { base, dereference, reproducible, .. } = archiver.walk_options(&options, None);
    let walk_options = WalkOptions {
        base,
        dereference,
        reproducible,
        no_recursion: true,
        is_repeat: true,
        ..WalkOptions::default()
    };
    let mut tree = DiskTree::new(&job, Walk::new(&job, &paths, &walk_options, &[])?)?;
    let forecast = Forecast { workload: workload_of(&tree), exclude };
    let mut writer = archiver.start_writer(&job, output, Format::Cinch, &options, forecast)?;
    writer.add_tree(&mut tree)?;
    writer.finish()
}

/// Merges `shards` into a new archive, which is not made if any of them is damaged, or if the job has been given up
/// meanwhile and they are gone. `opener` has their key.
pub fn join_shards(
    archiver: &Archiver,
    archive: &Path,
    opener: &Archiver,
    shards: &[PathBuf],
    options: &CreateOptions,
) -> Result<Report> {
    let memory = (opener.memory / shards.len().max(1)).max(MIN_MEMORY_PER_SHARD).min(opener.memory);
    let opener = opener.clone().memory(memory);
    let opened = shards.iter().map(|shard| opener.open(shard)).collect::<Result<Vec<_>>>()?;
    let accept = |report: &Report| {
        report.complete()?;
        shards.first().map_or(Ok(()), |first| opener.input(first).map(drop))
    };
    // The shards are at the right level, and stating one would have them coded again.
    let options =
        CreateOptions { level: None, method: Default::default(), no_solid: false, ..options.clone() };
    let output = Output::path(archive);
    let name = output.name();
    archiver.join(&opened, output, &options, accept).map_err(|error| error.about_archive(name.as_deref()))
}

/// Removes the objects at `known`, in that order, and then all others in the folder of the first.
pub fn remove_shards(archiver: &Archiver, known: &[PathBuf]) -> Result<()> {
    let known = known.iter().map(|path| archiver.locate(path)).collect::<Result<Vec<_>>>()?;
    let Some(store) = known.first().map(|first| &first.store) else { return Ok(()) };
    known.iter().try_for_each(|location| store.remove(&location.name))?;
    let others = store.list(OsStr::new(""))?.unwrap_or_default();
    others.iter().try_for_each(|other| store.remove(&other.name))
}
