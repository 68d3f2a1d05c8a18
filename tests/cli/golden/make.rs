//! The recipes of the golden archives. One that exists is never written again.

use std::fs;

use cinch::Level;
use cinch::codec::conformance::{prose, seeds};
use cinch::codec::{
    Codec, Content, Endian, NumberFormat, NumberType, OwnedBlock, PixelFormat, Registry, SampleFormat,
    Workers,
};
use cinch_format::digest::Digest;
use cinch_format::entry::{Extent, Piece, Record};
use rustix::fs::XattrFlags;

use super::{ATTRIBUTE, PASSWORD, digest, golden, listing, owned_devices};
use crate::common::{Scratch, noise};
use crate::encryption::{IDENTITY, RECIPIENT};
use crate::forge;

#[test]
#[ignore = "writes into the source tree"]
fn make_missing_golden_archives() {
    let registry = cinch::registry();
    for codec in registry.codecs() {
        write_if_missing(&format!("methods/{}.cinch", codec.name()), || (streams(&registry, codec), None));
    }
    let recipient = format!("--recipient {RECIPIENT}");
    let plugin = "--plugin runs.wasm --method runs+zstd";
    for (name, flags, extra) in [
        ("fast", "--level fast", Extra::Nothing),
        ("default", "", Extra::Formats),
        ("max", "--level max", Extra::Formats),
        ("parity", "--recovery 10", Extra::Nothing),
        ("password", "--password-file password", Extra::Nothing),
        ("recipient", &recipient, Extra::Nothing),
        ("v2-default", "--exclude '*.o' --gitignore", Extra::Formats),
        ("v2-no-solid", "--no-solid --recovery 10", Extra::Nothing),
        ("v2-guard", "", Extra::ManyFiles),
        ("v2-recipient", &format!("{recipient} --exclude '*.o'"), Extra::Nothing),
        ("v2-formats", "--name first --exclude-caches", Extra::Formats),
        ("v2-pieces", "", Extra::LongStream),
        ("v2-seekable", "--level seekable", Extra::Nothing),
        ("v2-plugin", plugin, Extra::Nothing),
        ("v2-plugin-recipient", &format!("{recipient} {plugin}"), Extra::Nothing),
    ] {
        write_if_missing(&format!("trees/{name}.cinch"), || snapshots(&registry, flags, extra));
    }
    let records = owned_devices().into_iter().map(|entry| Record::new(entry, Vec::new()));
    write_if_missing("owners.cinch", || (forge::archive(records.collect()), None));
}

/// `make` gives an archive, and perhaps its listing.
fn write_if_missing(name: &str, make: impl FnOnce() -> (Vec<u8>, Option<String>)) {
    let path = golden(name);
    if !path.exists() {
        let (archive, listing) = make();
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        listing.inspect(|listing| fs::write(path.with_extension("txt"), listing).unwrap());
        fs::write(path, archive).unwrap();
    }
}

/// A block and a file for each distinct stream that `codec` makes of its seeds.
fn streams(registry: &Registry, codec: &dyn Codec) -> Vec<u8> {
    let (chain, seeds, long) = (registry.chain(codec.name()).unwrap(), seeds(codec), long_input(codec));
    let at_each_level = seeds.iter().flat_map(|seed| Level::ALL.iter().map(move |&level| (seed, level)));
    let (mut records, mut blocks) = (Vec::new(), Vec::new());
    for (input, level) in at_each_level.chain(long.iter().map(|long| (long, Level::Default))) {
        let Ok(packed) = chain.encode(input.as_block(), level, &Workers::default()) else { continue };
        let (data, block) = (input.data(), (packed, Digest::of(input.data())));
        if !data.is_empty() && !blocks.contains(&block) {
            let mut record = forge::file(&format!("{}-{}", digest(data), blocks.len()));
            let extent = Extent { block: blocks.len() as u64, offset: 0, len: data.len() as u32 };
            (record.entry.crc32, record.pieces) =
                (Some(crc32fast::hash(data)), [Piece::Stored(extent)].into());
            records.push(record);
            blocks.push(block);
        }
    }
    forge::archive_with_blocks(records, blocks)
}

/// An input that is long enough for several parts or the largest tables, and yet packs small.
fn long_input(codec: &dyn Codec) -> Option<OwnedBlock> {
    let (bytes, content) = match codec.name() {
        // Every word of four letters, so that nothing long repeats.
        "bwt" => {
            let word = |n: usize| [17_576, 676, 26, 1].map(|place| b'a' + (n / place % 26) as u8);
            ((0..26usize.pow(4)).flat_map(|n| word(n).into_iter().chain(*b"\n")).collect(), Content::Text)
        }
        "cm" => (prose(9000).repeat(260), Content::Text),
        "pcm" | "pcm-mix" => {
            let ramp = (0..300_000).flat_map(|n: i32| (n / 4096).to_le_bytes());
            let format = SampleFormat { channels: 1, width: 4, signed: true, endian: Endian::Little };
            (ramp.collect(), Content::Samples(format))
        }
        "pixels" => {
            let (width, height) = (2048, 2200);
            let slope = (0..height).flat_map(|y| (0..width).map(move |x| (x + y) as u8));
            let format = PixelFormat {
                width,
                row_len: width,
                channels: 1,
                depth: 8,
                endian: Endian::Big,
                indexed: false,
            };
            (slope.collect(), Content::Pixels(format))
        }
        // Several pieces for the one, and several sections for the other.
        "weights" | "numbers" => {
            let step = (0..300_000u32).flat_map(|n| (n / 262_000).to_le_bytes());
            let format =
                NumberFormat { columns: 500, ..NumberFormat::new(NumberType::Unsigned, 4, Endian::Little) };
            (step.collect(), Content::Numbers(format))
        }
        // Blank comments lengthen an image until it has two stripes.
        "jpeg" | "jpeg-mix" => {
            let specimens = codec.specimens();
            let (start, rest) = specimens[0].as_block().parts().next()?.1.split_at(2);
            let comment = [&[0xFF, 0xFE, 0xFF, 0xFF][..], &[0; 0xFFFD]].concat();
            ([start, &comment.repeat(100), rest].concat(), Content::Jpeg)
        }
        _ => return None,
    };
    Some(OwnedBlock::new(bytes, content))
}

/// What a tree has beside every kind of entry.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Extra {
    Nothing,
    /// A few files of each format.
    Formats,
    /// Enough for the index to need a guard.
    ManyFiles,
    /// A gzip file of two pieces, and a file whose second version is a delta.
    LongStream,
}

/// An archive of two snapshots of a tree with every kind of entry, and the listing of each.
fn snapshots(registry: &Registry, flags: &str, extra: Extra) -> (Vec<u8>, Option<String>) {
    let has_many = extra == Extra::ManyFiles;
    let s = Scratch::new();
    s.write("password", PASSWORD).write("key", IDENTITY).write("runs.wasm", crate::plugins::runs());
    s.write("in/text", prose(40_000)).write("in/folder/noise", noise(1, 1100)).write("in/empty", "");
    for n in (0..400).filter(|_| has_many) {
        s.write(format!("in/many/{n}"), n.to_string());
    }
    for splitter in registry.splitters().filter(|_| extra == Extra::Formats) {
        for (n, file) in splitter.specimens().into_iter().enumerate().take(3) {
            s.write(format!("in/{}-{n}", splitter.name()), file);
        }
    }
    if extra == Extra::LongStream {
        s.write("in/long", prose(40_000).repeat(240)).shell("gzip -n in/long").succeeds();
        s.write("in/edited", noise(2, 5000));
    }
    rustix::fs::setxattr(s.path("in/text"), ATTRIBUTE, b"kept\0", XattrFlags::empty()).unwrap();
    let given = if has_many { "." } else { "in" };
    s.shell(
        r"cd in; ln text twin; ln -s ../text folder/link; mkfifo pipe; echo odd >$'caf\xE9\n'; chmod 750 empty
          truncate -s 1M sparse; echo middle >>sparse; truncate -s 2M sparse; touch -d 1960-02-03T04:05:06.7Z empty",
    )
    .succeeds();
    s.shell(&format!("cinch create a.cinch {given} {flags}")).succeeds();
    let first = listing(&s, "in");
    s.shell("cd in; rm -r folder/noise; echo new >folder/new; cp text copy; chmod 600 sparse").succeeds();
    if extra == Extra::LongStream {
        s.write("in/edited", [&noise(2, 5000)[100..], b"an edit", &noise(2, 100)].concat());
    }
    let key = match flags.split(' ').next() {
        Some("--password-file") => "--password-file password",
        Some("--recipient") => "--identity key",
        _ => "",
    };
    s.cinch(&format!("add a.cinch in {key}")).succeeds();
    (s.read("a.cinch"), Some(format!("{first}\n{}\n", listing(&s, "in"))))
}
