//! `opcodes`: machine code taken apart into streams that a general compressor does well on.
//!
//! Each instruction becomes a token for its shape, which is all of it but its numbers. Jumps count the labels that
//! they pass, not the bytes, and calls name their function by rank, so that code reads the same wherever it stands.
//! The result is a third shorter than the code, which also spares the next method that share of its time.

mod arm64;
mod decode;
mod encode;
mod fields;
mod instruction;
mod labels;
mod specimens;
mod tokens;
mod x86;

use cinch_codec::{
    Block, Codec, Content, Cost, DecodeError, Encoded, Level, Machine, MethodId, OwnedBlock, Stream, Workers,
};
use cinch_coding::bytes::Cursor;

use self::arm64::Arm64;
use self::encode::Passes;
use self::instruction::Window;
use self::x86::X86;
use crate::addresses;
use crate::runs::{self, Run};

/// The tags of runs.
const X86_32: u8 = 1;
const X86_64: u8 = 2;
const ARM_64: u8 = 3;

/// Everything that a block's runs are sorted into: buffers while encoding, and cursors while decoding.
#[derive(Default)]
struct Streams<T> {
    verbatim: T,
    dictionary: T,
    fillers: T,
    /// Shapes and labels, and the constants of one byte, which are worth more as context than apart.
    tokens: T,
    offsets: T,
    immediates: T,
    short_jumps: T,
    jumps: T,
    far_jumps: T,
    functions: [T; addresses::STREAMS],
    data: [T; addresses::STREAMS],
}

impl<T> Streams<T> {
    /// Every stream, in the order in which they are stored.
    fn in_order(&mut self) -> Vec<&mut T> {
        let singles = [
            &mut self.verbatim,
            &mut self.dictionary,
            &mut self.fillers,
            &mut self.tokens,
            &mut self.offsets,
            &mut self.immediates,
            &mut self.short_jumps,
            &mut self.jumps,
            &mut self.far_jumps,
        ];
        singles.into_iter().chain(&mut self.functions).chain(&mut self.data).collect()
    }
}

/// The codec.
pub struct Opcodes;

impl Codec for Opcodes {
    fn id(&self) -> MethodId {
        MethodId(48)
    }

    fn name(&self) -> &'static str {
        "opcodes"
    }

    fn summary(&self) -> &'static str {
        "Filter: takes x86, x86-64 and ARM64 code apart"
    }

    fn accepts(&self, block: Block) -> bool {
        block.spans().iter().any(|span| classify(span.content).is_some())
    }

    fn cost(&self, _: Level) -> Cost {
        Cost::new(60, 160).with_memory(13, 1 << 20)
    }

    fn encode(&self, block: Block, _: Level, _: &Workers) -> Option<Encoded> {
        let runs = runs::gather(block, classify)?;
        let (mut out, mut code) = (Streams::<Vec<u8>>::default(), Vec::new());
        for run in &runs {
            match run.tag {
                X86_32 => code.push((run, Passes::of::<X86<false>>())),
                X86_64 => code.push((run, Passes::of::<X86<true>>())),
                ARM_64 => code.push((run, Passes::of::<Arm64>())),
                _ => out.verbatim.extend_from_slice(&block.data()[run.range.clone()]),
            }
        }
        encode::take_apart(block.data(), &code, &mut out)?;
        Some(runs::pack(&runs, out.in_order().into_iter().map(|stream| &*stream)))
    }

    fn decode_memory(&self, stream: Stream) -> usize {
        let Ok((_, input)) = unpack(stream) else { return stream.decoded_len };
        let lists = runs::memory(stream.data) + 2 * addresses::Reader::memory(stream.data);
        stream.decoded_len.saturating_add(lists + (1 << 18)).saturating_add(decode::memory(&input))
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        let (runs, mut input) = unpack(stream)?;
        let dictionary = tokens::Reader::new(&mut input.dictionary)?;
        let mut out = Vec::with_capacity(stream.decoded_len + size_of::<Window>());
        for run in &runs {
            match run.tag {
                Run::VERBATIM => out.extend_from_slice(input.verbatim.take(run.range.len())?),
                X86_32 => decode::assemble::<X86<false>>(run, &dictionary, &mut input, &mut out)?,
                X86_64 => decode::assemble::<X86<true>>(run, &dictionary, &mut input, &mut out)?,
                ARM_64 => decode::assemble::<Arm64>(run, &dictionary, &mut input, &mut out)?,
                _ => return Err(DecodeError::Corrupt("unknown instruction set")),
            }
        }
        input.in_order().into_iter().try_for_each(|stream| stream.finish())?;
        Ok(out)
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        specimens::all()
    }
}

fn unpack(stream: Stream<'_>) -> Result<(Vec<Run>, Streams<Cursor<'_>>), DecodeError> {
    let mut input = Streams::default();
    let (runs, cursors) = runs::unpack(stream.data, stream.decoded_len, input.in_order().len())?;
    input.in_order().into_iter().zip(cursors).for_each(|(stream, cursor)| *stream = cursor);
    Ok((runs, input))
}

fn classify(content: Content) -> Option<(u8, u64)> {
    match content {
        Content::Code { machine: Machine::X86, address } => Some((X86_32, address)),
        Content::Code { machine: Machine::X64, address } => Some((X86_64, address)),
        Content::Code { machine: Machine::Arm64, address } => Some((ARM_64, address)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;

    fn encode(code: &[u8], machine: Machine, address: u64) -> Encoded {
        let block = OwnedBlock::new(code.to_vec(), Content::Code { machine, address });
        Opcodes.encode(block.as_block(), Level::Default, &Workers::default()).unwrap()
    }

    #[test]
    fn a_stream_written_from_the_spec_decodes_to_a_loop() {
        let run = [X86_64, 0x10, 15];
        let lens = [0, 3, 1, 10, 0, 0, 1, 0, 0, 1, 1, 1, 1, 0, 0];
        let dictionary = [1, 0x21, 0xE8];
        let tokens = [252, 0, 255, 0x41, 0xA8, 7, 255, 0x31, 0x75, 253];
        let (fillers, short_jumps, functions, no_data) = ([1], [0], [0, 0xFF, 0x60], [0]);
        let data =
            [&run[..], &lens, &dictionary, &fillers, &tokens, &short_jumps, &functions, &no_data].concat();
        // call 0x30; test al, 7; jne to the call; traps
        let expected = b"\xE8\x1B\0\0\0\xA8\x07\x75\xF7\xCC\xCC\xCC\xCC\xCC\xCC\xCC";
        assert_eq!(Opcodes.decode(Stream::new(&[], &data, 16), &Workers::default()).unwrap(), expected);
    }

    #[test]
    fn any_bytes_come_back_at_any_address() {
        // Prefixes, escapes, jumps and filler, so that they meet one another and the end of the run.
        const TRICKY: &[u8] =
            b"\x66\x48\x0F\x1F\x38\xC4\xC5\x62\x90\xCC\x2E\xEB\xE9\xE8\x74\x00\x05\xFF\x14\x54\x94";
        let mut rng = Rng::new(48);
        for round in 0..3000 {
            let machine = [Machine::X86, Machine::X64, Machine::Arm64][round % 3];
            let code: Vec<u8> = (0..=rng.below(80)).map(|_| TRICKY[rng.below(TRICKY.len())]).collect();
            let encoded = encode(&code, machine, (1 << 32) - rng.below(100) as u64);
            assert_eq!(Opcodes.decode(encoded.stream(code.len()), &Workers::default()), Ok(code));
        }
    }
}
