//! What a module may take. The spec gives each of these numbers, and archives rely on them: none may ever fall.

/// Bytes in a page of memory.
pub const PAGE_LEN: usize = 1 << 16;
/// Bytes that one stage decodes to, and that a splitter is shown of one file.
pub const MAX_LEN: usize = 64 << 20;
/// Calls that are under way at once, the host's own included.
pub const MAX_CALL_DEPTH: usize = 1024;
/// A function's parameters, its locals and its operand stack at its highest, together.
pub const MAX_FRAME_VALUES: usize = 4096;
/// Parameters in a function's type.
pub const MAX_PARAMS: usize = 64;
/// Functions in a module.
pub const MAX_FUNCTIONS: usize = 1 << 15;
/// Bytes in a function's body.
pub const MAX_FUNCTION_LEN: usize = 512 << 10;
/// Elements in the table.
pub const MAX_TABLE_LEN: u64 = 1 << 16;
/// What a call or a turn of a loop takes beside its instructions: about the work of counting it.
pub const FUEL_PER_STRETCH: i64 = 8;
/// `memory.copy` and `memory.fill` take a unit of fuel for every so many bytes.
pub const BYTES_PER_FUEL: u32 = 8;

/// Enough to set up large tables, and some hundredths of a second.
const BASE_FUEL: u64 = 1 << 24;
/// Enough for light context mixing. More would only let a module that spins take longer to stop.
const FUEL_PER_BYTE: u64 = 1 << 12;
const BASE_MEMORY: usize = 128 << 20;
const MEMORY_PER_BYTE: usize = 16;

/// The fuel for work on `len` bytes.
pub fn fuel(len: usize) -> u64 {
    BASE_FUEL + FUEL_PER_BYTE * len.min(MAX_LEN) as u64
}

/// The most memory for work on `len` bytes.
pub fn memory(len: usize) -> usize {
    BASE_MEMORY + MEMORY_PER_BYTE * len.min(MAX_LEN)
}
