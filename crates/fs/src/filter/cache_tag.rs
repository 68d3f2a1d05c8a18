//! The tag that marks a folder as a cache, as <https://bford.info/cachedir/> defines it.

use std::io::Read;

use cinch_os::Status;
use cinch_tree::name;

/// The name of the file that marks its folder as a cache.
pub const CACHE_TAG_NAME: &str = "CACHEDIR.TAG";
/// What that file starts with.
pub const CACHE_TAG_SIGNATURE: &str = "Signature: 8a477f597d28d172789f06886806bc55";

/// Whether the folder at `path`, which holds these `names`, is marked as a cache.
pub fn is_cache(path: &[u8], names: &[Vec<u8>]) -> bool {
    if !names.iter().any(|name| name == CACHE_TAG_NAME.as_bytes()) {
        return false;
    }
    let tag = name::join(path, CACHE_TAG_NAME.as_bytes());
    let mut start = [0; CACHE_TAG_SIGNATURE.len()];
    Status::at(&tag, false).is_ok_and(|status| status.is_file())
        && cinch_os::open_file(&tag).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == CACHE_TAG_SIGNATURE.as_bytes()
}
