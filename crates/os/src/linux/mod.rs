//! Linux.

mod access;
mod daemon;
mod file;
mod heap;
mod limits;
mod listing;
mod map;
mod mounts;
mod naming;
mod open;
mod process;
mod restore;
mod signals;
mod survey;
mod terminal;
mod users;

pub use access::{Access, is_in_private_folder, is_own, is_private, is_private_file, make_private};
pub use daemon::Daemon;
pub use file::{
    close, is_bad_sector, is_stream, os_str, read_exact_at, standard_input, standard_output, write_all_at,
};
pub use heap::keep_heap_lean;
pub use limits::{free_space, memory_available, threads_for_descriptors};
pub use listing::{Listing, Location};
pub use map::read_range;
pub use mounts::{
    FUSE_DEVICE, SEEK_DATA, SEEK_HOLE, device_of, fuse_connection, fuse_device_number, is_mount_point,
    prune_fuse_inodes, share_heap,
};
pub use naming::{
    create_private, create_private_folders, create_unnamed, link_unnamed, open_to_lock, rename_no_replace,
};
pub use open::{open_file, read_regular_file, reopen};
pub use process::{host_name, is_root, is_running, own_user_id, umask};
pub use restore::{Folder, Subject, can_hold_attribute, is_privileged_attribute};
pub use signals::on_interrupt;
pub use survey::{FileId, Identity, Status, attributes_of, data_ranges};
pub use terminal::{drop_typed_ahead, terminal, terminal_width};
pub use users::{Owners, group_id, owner, user_id};
