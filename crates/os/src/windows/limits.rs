//! How much of the machine this process may use.

use std::os::windows::io::{AsHandle, AsRawHandle};
use std::ptr;

use windows_sys::Wdk::Storage::FileSystem::{FileFsSizeInformation, NtQueryVolumeInformationFile};
use windows_sys::Wdk::System::SystemServices::FILE_FS_SIZE_INFORMATION;
use windows_sys::Win32::System::IO::IO_STATUS_BLOCK;
use windows_sys::Win32::System::JobObjects::*;
use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};

/// The least of the machine's memory and that of the job, such as a container, that the process is in.
pub fn memory_available() -> usize {
    let mut machine = MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
    let mut job = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
    let job_len = size_of_val(&job) as u32;
    // SAFETY: each record is that of its call, with its length. A failure leaves it as zeros.
    unsafe {
        GlobalMemoryStatusEx(&mut machine);
        let class = JobObjectExtendedLimitInformation;
        QueryInformationJobObject(ptr::null_mut(), class, (&raw mut job).cast(), job_len, ptr::null_mut());
    }
    let limits = [machine.ullTotalPhys as usize, job.JobMemoryLimit, job.ProcessMemoryLimit];
    limits.into_iter().filter(|&limit| limit > 0).min().unwrap_or(usize::MAX)
}

/// Handles do not run out.
pub fn threads_for_descriptors() -> usize {
    usize::MAX
}

/// Free bytes on the file system of `folder`, if it can tell.
pub fn free_space(folder: impl AsHandle) -> Option<u64> {
    let handle = folder.as_handle().as_raw_handle();
    let mut outcome = IO_STATUS_BLOCK::default();
    let mut size = FILE_FS_SIZE_INFORMATION::default();
    let len = size_of_val(&size) as u32;
    // SAFETY: the handle is open and not overlapped, and `size` is the record of that class and length.
    let status = unsafe {
        NtQueryVolumeInformationFile(handle, &mut outcome, (&raw mut size).cast(), len, FileFsSizeInformation)
    };
    let unit_len = u64::from(size.SectorsPerAllocationUnit) * u64::from(size.BytesPerSector);
    let free = (size.AvailableAllocationUnits as u64).saturating_mul(unit_len);
    (status == 0 && size.TotalAllocationUnits > 0).then_some(free)
}

/// The allocator gives large buffers back by itself.
pub fn keep_heap_lean() {}
