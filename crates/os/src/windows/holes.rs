//! Sparse files.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::windows::io::AsRawHandle;
use std::ptr;

use bytemuck::Pod;
use windows_sys::Win32::Foundation::ERROR_MORE_DATA;
use windows_sys::Win32::System::IO::DeviceIoControl;
use windows_sys::Win32::System::Ioctl::{FSCTL_QUERY_ALLOCATED_RANGES, FSCTL_SET_SPARSE};

use super::handle::{check, is_any_of};

const RANGES_PER_CALL: usize = 256;

/// The parts of the first `size` bytes of `file` that are not holes.
pub fn data_ranges(file: &File, size: u64) -> Vec<Range<u64>> {
    let mut ranges = Vec::new();
    let mut at = 0;
    while at < size {
        // Each is an offset and a length.
        let mut found = [[0u64; 2]; RANGES_PER_CALL];
        let Ok(count) = control(file, FSCTL_QUERY_ALLOCATED_RANGES, [at, size - at], &mut found) else {
            ranges.push(at..size);
            break;
        };
        let before = at;
        for &[offset, len] in &found[..count] {
            let start = offset.clamp(at, size);
            at = offset.saturating_add(len).clamp(start, size);
            ranges.push(start..at);
        }
        if at == before {
            break;
        }
    }
    ranges.retain(|range| !range.is_empty());
    ranges
}

/// Readies a new `file` to be written in parts, so that the gaps between them are holes. Where that cannot be, they
/// are zeros.
pub fn allow_holes(file: &File) {
    set_sparse(file, true);
}

/// Gives a file that was written in parts its `len`. If it has no holes it is not left marked as sparse, as some
/// programs refuse such files.
pub fn set_final_len(file: &File, len: u64) -> io::Result<()> {
    file.set_len(len)?;
    let data_len: u64 = data_ranges(file, len).iter().map(|range| range.end - range.start).sum();
    if data_len == len {
        set_sparse(file, false);
    }
    Ok(())
}

fn set_sparse(file: &File, is_sparse: bool) {
    _ = control(file, FSCTL_SET_SPARSE, u8::from(is_sparse), &mut [0u8; 0]);
}

/// Sends the file system a `request`, and returns how many items of `reply` it filled in.
fn control<T: Pod>(file: &File, code: u32, request: impl Pod, reply: &mut [T]) -> io::Result<usize> {
    let mut len = 0;
    // SAFETY: the handle is open and not overlapped, each buffer has the length that is given, and any bytes are a
    // valid `T`.
    let outcome = check(unsafe {
        DeviceIoControl(
            file.as_raw_handle(),
            code,
            (&raw const request).cast(),
            size_of_val(&request) as u32,
            reply.as_mut_ptr().cast(),
            size_of_val(reply) as u32,
            &mut len,
            ptr::null_mut(),
        )
    });
    match outcome {
        Err(error) if !is_any_of(&error, &[ERROR_MORE_DATA]) || len == 0 => Err(error),
        _ => Ok(len as usize / size_of::<T>()),
    }
}
