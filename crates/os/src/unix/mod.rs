//! Linux and macOS. `kernel` is the module that has what they do not share.

mod access;
mod file;
mod holes;
mod limits;
#[cfg(target_os = "linux")]
mod linux;
mod listing;
mod locks;
#[cfg(target_os = "macos")]
mod macos;
mod map;
mod names;
mod naming;
mod open;
mod process;
mod restore;
mod signals;
mod survey;
mod terminal;
mod users;
mod xattr;

#[cfg(target_os = "linux")]
use linux as kernel;
#[cfg(target_os = "macos")]
use macos as kernel;

pub use access::{Access, interim_mode, is_own, make_private};
pub(crate) use file::read_at;
pub use file::{close, is_bad_sector, is_seekable, is_stream, standard_input, standard_output, write_all_at};
pub use holes::{allow_holes, data_ranges, set_final_len};
pub use kernel::{
    can_hold_attribute, create_unnamed, is_privileged_attribute, keep_heap_lean, link_unnamed, sync, umask,
};
pub use limits::{free_space, memory_available, threads_for_descriptors};
#[cfg(target_os = "linux")]
pub use linux::{daemon::Daemon, mounts::*};
pub use listing::{Listing, Location};
pub use locks::{FolderLock, try_lock, try_lock_shared, unlock};
pub(crate) use map::read_mapped;
pub use names::{os_str, path_bytes, substitute_path};
pub use naming::{create_private, create_private_folders, open_to_lock, rename_no_replace, rename_over};
pub use open::{open_file, reopen};
pub use process::{host_name, is_root, is_running, own_user_id};
pub use restore::{Folder, LINKS_NEED_TARGETS, Subject};
pub use signals::on_interrupt;
pub use survey::{Status, as_held};
pub use terminal::{drop_typed_ahead, enable_escape_codes, terminal, terminal_width};
pub use users::{HAS_OWNERS, Owners, cache_folder, group_id, owner, user_id};
pub use xattr::attributes_of;
pub(crate) use xattr::posix_acl_at;
