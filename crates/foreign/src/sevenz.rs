//! 7z, parsed and decoded by `sevenz-rust2`.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::OnceLock;

use byteorder::{ByteOrder, LE};
use cinch_tree::{EntryKind, Error, ErrorContext, Job, Result};
use sevenz_rust2::{Archive, ArchiveEntry, BlockDecoder, Coder, EncoderMethod, Error as Refusal, Password};

use crate::checked::Checked;
use crate::failure::{self, cut_short, in_doubt_if, password_needed, unsupported};
use crate::member::{Dense, FIFO, Failing, Index, Member, NAMELESS, Packing, TYPE_BITS, Unpacker, Visit};
use crate::recognise::HEAD_LEN;
use crate::source::{Section, Source};
use crate::time;

pub const SIGNATURE: &[u8] = b"7z\xBC\xAF\x27\x1C";
const START_LEN: usize = 32;
/// Set in a member's attributes if their upper half is a Unix mode.
const HAS_UNIX_MODE: u32 = 0x8000;

/// A byte of header can declare a member, which takes many bytes to hold. So the header gets this share of
/// the memory limit, though always enough for the dictionary that 7-Zip packs it with.
const HEADER_SHARES: usize = 64;
const MIN_HEADER_KIB: usize = 2 << 10;

const METHODS: [(&[u8], &str); 19] = [
    (EncoderMethod::ID_COPY, "store"),
    (EncoderMethod::ID_LZMA, "lzma"),
    (EncoderMethod::ID_LZMA2, "lzma2"),
    (EncoderMethod::ID_PPMD, "ppmd"),
    (EncoderMethod::ID_BZIP2, "bzip2"),
    (EncoderMethod::ID_DEFLATE, "deflate"),
    (EncoderMethod::ID_DEFLATE64, "deflate64"),
    (EncoderMethod::ID_ZSTD, "zstd"),
    (EncoderMethod::ID_DELTA, "delta"),
    (EncoderMethod::ID_BCJ_X86, "bcj"),
    (EncoderMethod::ID_BCJ2, "bcj2"),
    (EncoderMethod::ID_BCJ_ARM, "arm"),
    (EncoderMethod::ID_BCJ_ARM_THUMB, "armt"),
    (EncoderMethod::ID_BCJ_ARM64, "arm64"),
    (EncoderMethod::ID_BCJ_IA64, "ia64"),
    (EncoderMethod::ID_BCJ_PPC, "ppc"),
    (EncoderMethod::ID_BCJ_SPARC, "sparc"),
    (EncoderMethod::ID_BCJ_RISCV, "riscv"),
    (EncoderMethod::ID_AES256_SHA256, "aes"),
];

struct SevenZ {
    source: Source,
    /// Where the archive starts, after any program that extracts it.
    start: u64,
    archive: Archive,
    /// Taken out of `archive`, as its decoder gives up a whole block at the first one that fails.
    checksums: Vec<Option<u32>>,
    password: Password,
}

/// Where in `head` a start header with a sound checksum is.
pub fn find_start(head: &[u8]) -> Option<usize> {
    memchr::memmem::find_iter(head, SIGNATURE).find(|&at| {
        (head[at..].get(..START_LEN))
            .is_some_and(|start| crc32fast::hash(&start[12..]) == LE::read_u32(&start[8..]))
    })
}

pub fn open(job: &Job, source: &Source, password: Option<&str>) -> Result<Index> {
    let head = source.read(0, HEAD_LEN)?;
    let start = if head.starts_with(SIGNATURE) { 0 } else { find_start(&head).unwrap_or(0) };
    let fields = head[start..].get(..START_LEN).ok_or_else(cut_short)?;
    let (header_offset, header_len) = (LE::read_u64(&fields[12..]), LE::read_u64(&fields[20..]));
    let is_sound = find_start(fields).is_some();
    if is_sound && header_offset.saturating_add(header_len) > source.len - (start + START_LEN) as u64 {
        return Err(cut_short());
    }
    let (start, password) = (start as u64, password.map_or_else(Password::empty, Password::from));
    let read = |password| {
        let limit = (job.memory() / HEADER_SHARES / 1024).max(MIN_HEADER_KIB);
        let failure = OnceLock::new();
        let mut input = Input { section: source.section(start..source.len), failure: &failure };
        let archive = Archive::read_with_memory_limit(&mut input, password, limit);
        failure.into_inner().map_or(archive, |failure| Err(io::Error::from(failure).into()))
    };
    let mut archive = match read(&Password::empty()) {
        _ if is_sound && header_len == 0 => Ok(Archive::default()),
        Err(Refusal::PasswordRequired) => read(&password).map_err(|refusal| explain(refusal, job, true)),
        outcome => outcome.map_err(|refusal| explain(refusal, job, false)),
    }?;
    let members = (0..archive.files.len()).map(|number| member(&archive, number)).collect();
    let take_checksum =
        |file: &mut ArchiveEntry| std::mem::take(&mut file.has_crc).then_some(file.crc as u32);
    let checksums = archive.files.iter_mut().map(take_checksum).collect();
    let unpacker = Box::new(SevenZ { source: source.clone(), start, archive, checksums, password });
    Ok(Index { members, unpacker, faults: Vec::new(), guessed_name: None })
}

fn block_of(archive: &Archive, number: usize) -> Option<usize> {
    archive.stream_map.file_block_index[number].filter(|_| archive.files[number].has_stream)
}

fn member(archive: &Archive, number: usize) -> Member {
    let file = &archive.files[number];
    let (attributes, has_mode) = (file.windows_attributes, file.windows_attributes & HAS_UNIX_MODE != 0);
    let name = match &file.name[..] {
        // What 7-Zip reads from a pipe has no name.
        "" if file.has_stream => NAMELESS.to_owned(),
        name if has_mode => name.to_owned(),
        name => name.replace('\\', "/"),
    };
    let mut member = Member::with_attributes(name.as_bytes(), file.is_directory, attributes, has_mode);
    if has_mode && attributes >> 16 & TYPE_BITS == FIFO && !file.has_stream {
        member.entry.kind = EntryKind::Fifo;
    }
    if member.entry.kind == EntryKind::File {
        (member.entry.size, member.entry.crc32) = (file.size, file.has_crc.then_some(file.crc as u32));
    }
    if file.has_last_modified_date {
        member.entry.modified = time::from_ticks(file.last_modified_date.into());
    }
    if let Some(block) = block_of(archive, number) {
        let coders = &archive.blocks[block].coders;
        member.methods = coders.iter().rev().map(|coder| method_name(coder.encoder_method_id())).collect();
        member.methods.dedup();
        member.packing = Packing {
            solid_block: Some(block),
            len: file.size,
            stored_len: file.compressed_size,
            memory: coders.iter().map(memory_of).sum(),
            is_encrypted: archive.is_file_encrypted(number),
        };
    }
    member
}

fn method_name(id: &[u8]) -> &'static str {
    METHODS.iter().find(|(known, _)| *known == id).map_or("unknown", |(_, name)| name)
}

/// The size of a coder's dictionary or model.
fn memory_of(coder: &Coder) -> u64 {
    match (coder.encoder_method_id(), coder.properties()) {
        (EncoderMethod::ID_LZMA | EncoderMethod::ID_PPMD, [_, size @ ..]) if size.len() >= 4 => {
            LE::read_u32(size).into()
        }
        (EncoderMethod::ID_LZMA2, &[bits @ ..=40, ..]) => u64::from(2 | bits & 1) << (bits / 2 + 11),
        _ => 0,
    }
}

impl Unpacker for SevenZ {
    fn unpack(&self, job: &Job, numbers: &[usize], visit: &mut Visit) -> Result<()> {
        let Some((&first, block)) = numbers.first().and_then(|at| Some((at, block_of(&self.archive, *at)?)))
        else {
            return numbers.iter().try_for_each(|&number| visit(number, &mut self.empty_body(number)));
        };
        if self.archive.blocks[block].coders.iter().map(memory_of).sum::<u64>() > job.memory() as u64 {
            return Err(Error::memory_limit("its dictionary", job.memory()));
        }
        let is_encrypted = self.archive.is_file_encrypted(first);
        let (mut next, mut left) = (self.archive.stream_map.block_first_file_index[block], numbers);
        let mut visited = Ok(());
        let failure = OnceLock::new();
        let mut input =
            Input { section: self.source.section(self.start..self.source.len), failure: &failure };
        let explain = |refusal| {
            failure
                .get()
                .cloned()
                .unwrap_or_else(|| self.source.unless_changed(explain(refusal, job, is_encrypted)))
        };
        let mut each = |file: &ArchiveEntry, reader: &mut dyn Read| {
            let mut reader = Output { job, failure: &failure, reader };
            if let Some(rest) = left.strip_prefix(&[next]) {
                let explain = |error: io::Error| explain(error.into());
                let mut body = Checked::new(&mut reader, file.size, self.checksums[next], explain);
                (visited, left) = (visit(next, &mut body), rest);
            }
            next += 1;
            let goes_on = visited.is_ok() && !left.is_empty();
            // The decoder would pass over the rest itself, but could not be cancelled meanwhile.
            if goes_on {
                io::copy(&mut reader, &mut io::sink())?;
            }
            Ok(goes_on)
        };
        let limit = job.memory() / 1024;
        let decoded =
            BlockDecoder::new_with_memory_limit(1, limit, block, &self.archive, &self.password, &mut input)
                .for_each_entries(&mut each);
        visited?;
        let failure = decoded.map_or_else(explain, |_| cut_short());
        left.iter().try_for_each(|&number| visit(number, &mut Failing(failure.clone())))
    }
}

impl SevenZ {
    fn empty_body(&self, number: usize) -> Dense<Box<dyn Read>> {
        Dense(match self.archive.files[number].is_anti_item {
            true => Box::new(Failing(unsupported("an instruction to delete a file"))),
            false => Box::new(io::empty()),
        })
    }
}

/// The archive's bytes. It notes a failed read, as the LZMA decoder makes up bytes in place of one.
struct Input<'a> {
    section: Section,
    failure: &'a OnceLock<Error>,
}

impl Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let outcome =
            self.failure.get().cloned().map_or_else(|| self.section.read(buffer).context("read"), Err);
        outcome.map_err(|error| self.failure.get_or_init(|| error).clone().into())
    }
}

impl Seek for Input<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.section.seek(to)
    }
}

/// What a decoder gives, until the job is cancelled or its [`Input`] has failed.
struct Output<'a> {
    job: &'a Job,
    failure: &'a OnceLock<Error>,
    reader: &'a mut dyn Read,
}

impl Read for Output<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.job.check()?;
        let outcome = self.reader.read(buffer);
        self.failure.get().map_or(outcome, |failure| Err(failure.clone().into()))
    }
}

fn explain(refusal: Refusal, job: &Job, is_encrypted: bool) -> Error {
    let error = match refusal {
        Refusal::Io(error, _) | Refusal::MaybeBadPassword(error) => match error.downcast::<Refusal>() {
            Ok(inner) => explain(inner, job, is_encrypted),
            Err(error) => failure::of_decoder(error),
        },
        Refusal::PasswordRequired => password_needed(),
        Refusal::MaxMemLimited { .. } => Error::memory_limit("its header or dictionary", job.memory()),
        Refusal::UnsupportedVersion { major, minor } => {
            unsupported(format_args!("7z version {major}.{minor}"))
        }
        Refusal::UnsupportedCompressionMethod(name) => unsupported(format_args!("the 7z method {name}")),
        Refusal::Unsupported(what) => unsupported(what),
        Refusal::ExternalUnsupported => unsupported("a 7z header in several streams"),
        Refusal::Other(text) if text.contains("num_cycles_power") => {
            unsupported("a key that takes more than 2^24 rounds to derive")
        }
        Refusal::ChecksumVerificationFailed => Error::damaged("it does not match its checksum"),
        Refusal::NextHeaderCrcMismatch => Error::damaged("its header does not match its checksum"),
        Refusal::Other(text) => Error::damaged(text),
        _ => Error::damaged("its header is malformed"),
    };
    in_doubt_if(is_encrypted, error)
}
