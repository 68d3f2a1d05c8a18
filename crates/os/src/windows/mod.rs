//! Windows.
//!
//! Modes are made up from the read-only flag and the ACL, and the hidden and system flags travel as an extended
//! attribute. Files have no owners that an archive records.
#![allow(unsafe_code, reason = "each call into Windows is unsafe")]

mod access;
mod console;
mod descriptor;
mod file;
mod flags;
mod handle;
mod holes;
mod limits;
mod links;
mod listing;
mod locks;
mod names;
mod naming;
mod paths;
mod process;
mod restore;
mod survey;
mod users;

pub(crate) use access::posix_acl_at;
pub use access::{Access, interim_mode, is_own, make_private};
pub use console::{drop_typed_ahead, enable_escape_codes, on_interrupt, terminal, terminal_width};
pub use file::{
    close, is_bad_sector, is_seekable, is_stream, open_file, reopen, standard_input, standard_output, sync,
    write_all_at,
};
pub(crate) use file::{read_at, read_mapped};
pub use flags::{attributes_of, can_hold_attribute, is_privileged_attribute};
pub use holes::{allow_holes, data_ranges, set_final_len};
pub use limits::{free_space, keep_heap_lean, memory_available, threads_for_descriptors};
pub use links::LINKS_NEED_TARGETS;
pub use listing::{Listing, Location};
pub use locks::{FolderLock, try_lock, try_lock_shared, unlock};
pub use names::{os_str, substitute_path};
pub use naming::{
    create_private, create_private_folders, create_unnamed, link_unnamed, open_to_lock, rename_no_replace,
    rename_over,
};
pub use paths::path_bytes;
pub use process::{host_name, is_root, is_running, umask};
pub use restore::{Folder, Subject};
pub use survey::{Status, as_held};
pub use users::{HAS_OWNERS, Owners, cache_folder, group_id, own_user_id, owner, user_id};
