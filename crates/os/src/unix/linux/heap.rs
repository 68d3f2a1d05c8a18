//! Has the allocator give the largest buffers back to the system when they are freed.
//!
//! Left alone, glibc comes to keep buffers of up to 32 MiB for each thread. They then lie idle beside the
//! codecs' mapped tables, which adds a quarter to the peak on long text, and is in no plan for `--memory`.
#![allow(unsafe_code)]

/// Sets the allocator up. It is for a program to call, not a library.
#[cfg(target_env = "gnu")]
pub fn keep_heap_lean() {
    /// Most blocks are just under this, and are still reused, as fresh pages are slow.
    const LONGEST_KEPT: i32 = 17 << 20;
    for setting in [libc::M_MMAP_THRESHOLD, libc::M_TRIM_THRESHOLD] {
        // SAFETY: `mallopt` takes two numbers, and holds the allocator's lock while it stores them.
        // A refusal changes nothing.
        unsafe { libc::mallopt(setting, LONGEST_KEPT) };
    }
}

/// musl does so by itself.
#[cfg(not(target_env = "gnu"))]
pub fn keep_heap_lean() {}
