//! All that is particular to Linux.

mod limits;
mod map;
mod process;
mod restore;
mod survey;

pub use limits::{free_space, memory_available, threads_for_descriptors};
pub use map::read_range;
pub use process::{host_name, is_root, is_running, umask};
pub use restore::{Folder, Owners, Subject, close, is_privileged_attribute};
pub use survey::{FileId, Listing, Status, attributes, attributes_of, data_ranges, open_file, owner};
