//! New archives of other formats.

use cinch_codec::Level;
use cinch_storage::Append;
use cinch_tree::{ArchiveSink, Format, Job, Result};

use crate::failure::unsupported;
use crate::output::Output;
use crate::tar::TarSink;
use crate::zip::ZipSink;

/// A sink that writes `format` to `output`. An entry that the format cannot hold is a problem of the job, and an
/// attribute that it cannot hold is a notice.
pub fn sink<'a>(
    job: &Job,
    format: Format,
    level: Level,
    output: Box<dyn Append + 'a>,
) -> Result<Box<dyn ArchiveSink + 'a>> {
    Ok(match format {
        Format::Zip => Box::new(ZipSink::new(job, Output::new(output, None, level)?, level)),
        Format::Tar(compression) => Box::new(TarSink::new(job, Output::new(output, compression, level)?)),
        _ => return Err(unsupported(format_args!("writing the {format} format"))),
    })
}
