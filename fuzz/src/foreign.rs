//! Targets for the readers of other formats.

use cinch_foreign::{fuzz, specimens};

use crate::Target;

pub fn targets() -> Vec<Target> {
    vec![
        Target::new("read-zip", |input| drop(fuzz::zip(input)), specimens::zip::all),
        Target::new("read-tar", |input| drop(fuzz::tar(input)), specimens::tar::all),
        Target::new("read-7z", |input| drop(fuzz::sevenz(input)), specimens::sevenz::all),
        Target::new("read-parts", |input| drop(fuzz::parts(input)), specimens::split::all),
        Target::new("read-cab", |input| drop(fuzz::cab(input)), specimens::cab::all),
        Target::new("read-iso", |input| drop(fuzz::iso(input)), specimens::iso::all),
        Target::new("read-cpio", |input| drop(fuzz::cpio(input)), specimens::cpio::all),
        Target::new("read-ar", |input| drop(fuzz::ar(input)), specimens::ar::all),
        Target::new("read-deb", |input| drop(fuzz::deb(input)), specimens::ar::debs),
        Target::new("read-rpm", |input| drop(fuzz::rpm(input)), specimens::rpm::all),
        Target::new("read-lz4-lzip-lzma", |input| drop(fuzz::any(input)), specimens::streams::all),
        Target::new("read-any", |input| drop(fuzz::any(input)), specimens::all),
        Target::new("gzip-checkpoints", |input| drop(fuzz::checkpoints(input)), specimens::gzips),
        Target::new("convert", |input| drop(crate::convert::convert(input)), specimens::all),
    ]
}
