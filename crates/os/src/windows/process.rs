//! Who this process is, and which others are running.

use std::io;
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};

use windows_sys::Win32::Foundation::{ERROR_INVALID_PARAMETER, WAIT_OBJECT_0};
use windows_sys::Win32::System::Threading::{OpenProcess, PROCESS_SYNCHRONIZE, WaitForSingleObject};

use super::handle::is_any_of;

/// No user can restore what only root can.
pub fn is_root() -> bool {
    false
}

/// The permission bits that new files are to lack. These leave a new file to inherit from its folder.
pub fn umask() -> u32 {
    0o022
}

/// The name of this machine.
pub fn host_name() -> Vec<u8> {
    std::env::var_os("COMPUTERNAME").unwrap_or_default().into_encoded_bytes()
}

/// Whether a process has this id.
pub fn is_running(id: u32) -> bool {
    // SAFETY: a handle that is returned is ours to close, and is waited on for no time.
    unsafe {
        let process = OpenProcess(PROCESS_SYNCHRONIZE, 0, id);
        if process.is_null() {
            return !is_any_of(&io::Error::last_os_error(), &[ERROR_INVALID_PARAMETER]);
        }
        let process = OwnedHandle::from_raw_handle(process);
        WaitForSingleObject(process.as_raw_handle(), 0) != WAIT_OBJECT_0
    }
}
