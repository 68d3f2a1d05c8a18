//! The module's side of the interface: the functions that [`export!`](crate::export) exports.
//!
//! A host starts a fresh instance for each block or file, so nothing here is ever freed. It gives arguments only in
//! buffers that [`alloc`] made, so an address is looked up and never dereferenced. A panic is a trap.

use std::cell::{OnceCell, RefCell};
use std::ops::Range;

use super::description::LEVELS;
use super::wire::Writer;
use super::{Description, Kinds};
use crate::{Codec, Kind, OwnedBlock, Registry, RegistryError, Source, Stream, Workers};

/// Makes this crate a WebAssembly module that holds all that `register` adds to a [`Registry`].
///
/// For any other target it adds nothing, so the same source still registers natively.
///
/// ```
/// use cinch_codec::{Kind, Level, Registry, RegistryError};
///
/// pub fn register(registry: &mut Registry) -> Result<(), RegistryError> {
///     // Codecs, splitters and kinds are added here too.
///     registry.offer("front+zstd", &[Level::Default], &[Kind::Text]);
///     Ok(())
/// }
///
/// cinch_codec::export!(register);
/// ```
#[macro_export]
macro_rules! export {
    ($register:expr) => {
        const _: $crate::plugin::guest::Register = $register;

        #[cfg(target_arch = "wasm32")]
        const _: () = {
            use $crate::plugin::guest::{self as cinch_guest, Guest as CinchGuest};

            #[unsafe(no_mangle)]
            extern "C" fn cinch_v1_alloc(len: usize) -> usize {
                cinch_guest::alloc(len)
            }

            #[unsafe(no_mangle)]
            extern "C" fn cinch_v1_describe() -> usize {
                CinchGuest::new($register).describe()
            }

            #[unsafe(no_mangle)]
            extern "C" fn cinch_v1_accepts(
                codec: usize,
                data: usize,
                _: usize,
                spans: usize,
                _: usize,
            ) -> usize {
                CinchGuest::new($register).accepts(codec, data, spans).into()
            }

            #[unsafe(no_mangle)]
            extern "C" fn cinch_v1_encode(
                codec: usize,
                level: usize,
                data: usize,
                _: usize,
                spans: usize,
                _: usize,
            ) -> usize {
                CinchGuest::new($register).encode(codec, level, data, spans)
            }

            #[unsafe(no_mangle)]
            extern "C" fn cinch_v1_decode(
                codec: usize,
                len: usize,
                data: usize,
                _: usize,
                params: usize,
                _: usize,
            ) -> usize {
                CinchGuest::new($register).decode(codec, len, data, params)
            }

            #[unsafe(no_mangle)]
            extern "C" fn cinch_v1_split(
                splitter: usize,
                len: usize,
                offset: usize,
                window: usize,
                _: usize,
            ) -> usize {
                CinchGuest::new($register).split(splitter, len, offset, window)
            }
        };
    };
}

/// A function that adds a family's codecs, splitters, kinds and offers to a registry.
pub type Register = fn(&mut Registry) -> Result<(), RegistryError>;

/// The reply that says no.
const NONE: usize = 0;

thread_local! {
    /// What [`alloc`] has made, and no call has taken yet.
    #[cfg_attr(windows, allow(clippy::missing_const_for_thread_local, reason = "it is const already"))]
    static BUFFERS: RefCell<Vec<Vec<u8>>> = const { RefCell::new(Vec::new()) };
    /// The file that is being split.
    #[cfg_attr(windows, allow(clippy::missing_const_for_thread_local, reason = "it is const already"))]
    static FILE: RefCell<File> = const { RefCell::new(File { windows: Vec::new(), asked: Vec::new() }) };
}

/// The address of `len` bytes for the host to fill.
pub fn alloc(len: usize) -> usize {
    let mut buffer = vec![0; len];
    let address = buffer.as_mut_ptr().expose_provenance();
    BUFFERS.with_borrow_mut(|buffers| buffers.push(buffer));
    address
}

/// The buffer at `address`. An empty argument has none.
fn take(address: usize) -> Vec<u8> {
    BUFFERS.with_borrow_mut(|buffers| {
        let found = buffers.iter().position(|buffer| buffer.as_ptr().addr() == address);
        found.map(|at| buffers.swap_remove(at)).unwrap_or_default()
    })
}

/// The address of the addresses and lengths of `slices`.
fn reply<const N: usize>(slices: [Vec<u8>; N]) -> usize {
    let pairs = slices.map(|slice| {
        let slice = slice.leak();
        [slice.as_ptr().expose_provenance(), slice.len()]
    });
    Box::into_raw(Box::new(pairs)).expose_provenance()
}

/// What a module holds. Each method answers the call of its name, and gives the address of the reply.
pub struct Guest {
    registry: Registry,
    kinds: Kinds,
}

impl Guest {
    /// Gathers all that `register` adds.
    ///
    /// # Panics
    /// If that fails.
    pub fn new(register: Register) -> Self {
        let mut registry = Registry::new();
        assert!(register(&mut registry).is_ok(), "the module's IDs and names must be valid and distinct");
        let own = registry.kinds().filter(|kind| matches!(kind, Kind::Custom(_)));
        let kinds = Kinds(own.map(|kind| (kind.number(), kind.spec())).collect());
        Self { registry, kinds }
    }

    /// Says what the module holds.
    pub fn describe(&self) -> usize {
        reply([Description::write(&self.registry, &self.kinds)])
    }

    /// Whether a codec is meant for a block.
    pub fn accepts(&self, codec: usize, data: usize, spans: usize) -> bool {
        self.codec(codec).accepts(self.block(data, spans).as_block())
    }

    /// Encodes a block.
    pub fn encode(&self, codec: usize, level: usize, data: usize, spans: usize) -> usize {
        let block = self.block(data, spans);
        let level = LEVELS.get(level).copied().unwrap_or_default();
        let Some(encoded) = self.codec(codec).encode(block.as_block(), level, &Workers::default()) else {
            return NONE;
        };
        let params = encoded.params().to_vec();
        let spans = self.kinds.write_spans(encoded.block().spans());
        reply([encoded.into_data(), params, spans])
    }

    /// Decodes a stream.
    pub fn decode(&self, codec: usize, decoded_len: usize, data: usize, params: usize) -> usize {
        let data = take(data);
        let params = take(params);
        match self.codec(codec).decode(Stream::new(&params, &data, decoded_len), &Workers::default()) {
            Ok(output) => reply([output, Vec::new()]),
            Err(error) => reply([Vec::new(), error.to_string().into_bytes()]),
        }
    }

    /// Splits a file, given one more window on it. A splitter cannot wait for a read, so one that looks past the
    /// windows gets nothing, its answer is dropped, and the host is asked for those bytes.
    pub fn split(&self, splitter: usize, file_len: usize, offset: usize, window: usize) -> usize {
        let splitter = self.registry.splitters().nth(splitter).expect("the host names a splitter");
        FILE.with_borrow_mut(|file| {
            file.windows.push((offset, take(window)));
            let first_miss = OnceCell::new();
            let read = |range: Range<usize>| {
                let bytes = file.read(&range);
                if bytes.is_none() {
                    first_miss.get_or_init(|| range);
                }
                bytes.unwrap_or_default().to_vec()
            };
            let regions = splitter.split(&Source::on_demand(file_len, &read));
            let Some(range) = first_miss.into_inner() else {
                return regions
                    .map_or(NONE, |regions| reply([self.kinds.write_regions(&regions), Vec::new()]));
            };
            let mut wanted = Writer::default();
            wanted.size(range.start);
            wanted.size(range.len());
            file.asked.push(range);
            reply([Vec::new(), wanted.0])
        })
    }

    fn codec(&self, index: usize) -> &dyn Codec {
        self.registry.codecs().nth(index).expect("the host names a codec")
    }

    fn block(&self, data: usize, spans: usize) -> OwnedBlock {
        let data = take(data);
        let spans = self.kinds.read_spans(&take(spans), data.len()).expect("the host's spans are sound");
        OwnedBlock::from_parts(data, spans)
    }
}

/// What the host has shown of a file.
struct File {
    /// Each with its offset.
    windows: Vec<(usize, Vec<u8>)>,
    asked: Vec<Range<usize>>,
}

impl File {
    /// The bytes of `range`, unless the host has yet to be asked for them. There are fewer if it had no more.
    fn read(&self, range: &Range<usize>) -> Option<&[u8]> {
        let tails =
            self.windows.iter().filter_map(|(offset, bytes)| bytes.get(range.start.checked_sub(*offset)?..));
        let longest = tails.max_by_key(|tail| tail.len()).unwrap_or_default();
        longest.get(..range.len()).or_else(|| self.asked.contains(range).then_some(longest))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_read_past_the_windows_waits_for_the_host_once_and_then_comes_short() {
        let mut file =
            File { windows: vec![(0, b"head".to_vec()), (100, b"middle".to_vec())], asked: Vec::new() };
        assert_eq!(file.read(&(101..104)), Some(&b"idd"[..]));
        assert_eq!(file.read(&(103..110)), None);
        file.asked.push(103..110);
        assert_eq!(file.read(&(103..110)), Some(&b"dle"[..]));
    }
}
