//! Copying out of a mapped file that someone else may cut short.
//!
//! Touching a mapped page past a file's end raises SIGBUS. A handler maps zeros over that page so that the
//! copy can finish, and the copy is then thrown away and read the ordinary way.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::fs::File;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{Ordering, compiler_fence};
use std::{mem, ptr};

use memmap2::{MmapOptions, MmapRaw};

/// Under this, setting a mapping up costs more than the zeroing that it saves.
const MIN_MAPPED_LEN: usize = 1 << 20;
/// Mapped pages count as resident, so only this much is mapped at a time.
const WINDOW_LEN: usize = 4 << 20;

thread_local! {
    /// The start and length of the mapping that this thread is copying, or zeros.
    static COPYING: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}
static PREVIOUS_HANDLER: OnceLock<Option<libc::sigaction>> = OnceLock::new();

/// A copy of `range` of `file`, if that is worth mapping and all of it is there.
pub(crate) fn read_mapped(file: &File, range: Range<u64>) -> Option<Vec<u8>> {
    let len = (range.end - range.start) as usize;
    if len < MIN_MAPPED_LEN {
        return None;
    }
    let copy = copy_mapped(file, range.start, len)?;
    // The last page of a shortened file reads as zeros with no fault.
    (file.metadata().ok()?.len() >= range.end).then_some(copy)
}

fn copy_mapped(file: &File, offset: u64, len: usize) -> Option<Vec<u8>> {
    PREVIOUS_HANDLER.get_or_init(install_handler).as_ref()?;
    let mut copy = Vec::with_capacity(len);
    while copy.len() < len {
        let mut options = MmapOptions::new();
        options.offset(offset + copy.len() as u64).len(WINDOW_LEN.min(len - copy.len())).populate();
        append(&options.map_raw_read_only(file).ok()?, &mut copy)?;
    }
    Some(copy)
}

/// Returns `None` if any of `map` was not there.
fn append(map: &MmapRaw, copy: &mut Vec<u8>) -> Option<()> {
    copy.reserve(map.len());
    COPYING.set((map.as_ptr() as usize, map.len()));
    compiler_fence(Ordering::SeqCst);
    // SAFETY: `map` is readable for its length, as the handler replaces what is missing, and `copy` has
    // room for it. No reference to the mapping is made, so a writer elsewhere only changes what is copied.
    unsafe {
        ptr::copy_nonoverlapping(map.as_ptr(), copy.as_mut_ptr().add(copy.len()), map.len());
        copy.set_len(copy.len() + map.len());
    }
    compiler_fence(Ordering::SeqCst);
    (COPYING.replace((0, 0)) != (0, 0)).then_some(())
}

fn install_handler() -> Option<libc::sigaction> {
    // SAFETY: all zeros is a valid `sigaction`, and `on_bus_error` has the signature that SA_SIGINFO asks for.
    unsafe {
        let (mut action, mut previous): (libc::sigaction, libc::sigaction) = (mem::zeroed(), mem::zeroed());
        action.sa_sigaction = on_bus_error as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        (libc::sigaction(libc::SIGBUS, &action, &mut previous) == 0).then_some(previous)
    }
}

extern "C" fn on_bus_error(_: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
    let (start, len) = COPYING.replace((0, 0));
    // SAFETY: the kernel passes a valid `info`. The pages replaced are those of this thread's own mapping,
    // which starts on the page of `start`, and which `MmapRaw` unmaps as usual. `mmap`, `sysconf` and
    // `sigaction` take no locks.
    unsafe {
        if (start..start + len).contains(&((*info).si_addr() as usize)) {
            let slack = start % libc::sysconf(libc::_SC_PAGESIZE) as usize;
            let flags = libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
            if libc::mmap((start - slack) as _, len + slack, libc::PROT_READ, flags, -1, 0)
                != libc::MAP_FAILED
            {
                return;
            }
        }
        // Not ours: the access is retried on return, and faults into whoever was there before.
        if let Some(Some(previous)) = PREVIOUS_HANDLER.get() {
            libc::sigaction(libc::SIGBUS, previous, ptr::null_mut());
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_mapping_that_outlives_the_files_end_gives_a_short_copy() {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&vec![7; 3 << 20]).unwrap();
        assert_eq!(copy_mapped(&file, 5, 2 << 20), Some(vec![7; 2 << 20]));
        file.set_len(100_000).unwrap();
        assert_eq!(copy_mapped(&file, 5, 2 << 20), None);
        assert_eq!(crate::read_range(&file, 5..2 << 20).unwrap(), vec![7; 99_995]);
    }
}
