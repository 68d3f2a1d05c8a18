//! What goes in comes back, whatever the method, and the archive's bytes depend on nothing else.

use cinch::codec::conformance::{prose, seeds};
use cinch::codec::{Block, Codec, Cost, DecodeError, Encoded, Kind, MethodId, Stream, Workers};
use cinch::{Archiver, CreateOptions, Level};

use crate::common::{Scratch, noise};

/// A file of each format that a splitter knows, whole, cut short, with a tail and with a changed header.
pub fn write_specimens(s: &Scratch) {
    for splitter in cinch::registry().splitters() {
        for (n, file) in splitter.specimens().into_iter().enumerate() {
            let (name, mut lying) = (format!("in/{}-{n}", splitter.name()), file.clone());
            lying.iter_mut().skip(16).step_by(7).take(4).for_each(|byte| *byte ^= 0x41);
            s.write(format!("{name}-cut"), &file[..file.len() * 2 / 3]).write(format!("{name}-lying"), lying);
            s.write(format!("{name}-tail.txt"), [&file[..], b"and a tail"].concat()).write(name, file);
        }
    }
}

#[test]
fn every_known_format_comes_back_at_every_level_however_it_is_spoiled() {
    let s = Scratch::new();
    write_specimens(&s);
    for flags in ["--level fast", "", "--level max", "--no-solid"] {
        s.round_trip(flags);
    }
    s.cinch("create --overwrite a.cinch in").succeeds().never_says("note:");
}

#[test]
fn every_method_round_trips_every_short_length() {
    let s = Scratch::new();
    for len in 0..=300 {
        s.write(format!("in/constant{len}"), vec![b'a'; len]).write(format!("in/text{len}"), prose(len));
        s.write(format!("in/random{len}"), noise(len as u64, len));
    }
    let registry = cinch::registry();
    let is_general =
        |codec: &&dyn Codec| seeds(*codec).last().is_some_and(|noise| codec.accepts(noise.as_block()));
    for codec in registry.codecs().filter(is_general) {
        s.round_trip(&format!("--no-solid --method {}", codec.name()));
    }
}

#[test]
fn lengths_around_a_block_round_trip() {
    const BLOCK_LEN: usize = 4 << 20;
    let s = Scratch::new();
    for len in [BLOCK_LEN - 1, BLOCK_LEN, BLOCK_LEN + 1] {
        s.write(format!("in/constant{len}"), vec![0; len]).write(format!("in/text{len}"), prose(len));
        s.write(format!("in/random{len}"), noise(len as u64, len));
    }
    s.round_trip("--level fast --no-solid");
}

#[test]
fn fast_writes_the_same_bytes_whether_or_not_there_is_memory_to_put_off_copying() {
    let s = Scratch::new();
    // Each part of the file has a little text, so that its block would keep them all in memory.
    let parts = (0..5).map(|seed| [noise(seed, 7 << 20), prose(600_000 + seed as usize)].concat());
    s.write("in/large", parts.collect::<Vec<_>>().concat()).write("in/small", prose(900));
    s.round_trip("--level fast --memory 2G");
    s.cinch("create --level fast --memory 2G roomy.cinch in").succeeds();
    s.cinch("create --level fast --memory 400M tight.cinch in").succeeds();
    assert!(s.read("roomy.cinch") == s.read("tight.cinch"));
}

#[test]
fn the_bytes_do_not_depend_on_threads_memory_or_where_they_go() {
    let s = Scratch::new();
    write_specimens(&s);
    s.write("in/large", [prose(2 << 20), noise(1, 9 << 20)].concat());
    for level in ["fast", "seekable", "default"] {
        s.cinch(&format!("create --overwrite --recovery 1 --level {level} --threads 1 a.cinch in"))
            .succeeds();
        let piped = s
            .cinch(&format!("create --recovery 1 --level {level} --threads 8 --memory 700M - in"))
            .succeeds();
        assert!(piped.stdout == s.read("a.cinch"), "{level}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_bytes_do_not_depend_on_the_processor() {
    let s = Scratch::new();
    write_specimens(&s);
    s.write("in/text", prose(50_000));
    for create in ["cinch create - in", "cinch create --level max - in"] {
        s.shell(&format!("{create} >a.cinch; CINCH_PORTABLE=1 {create} | cmp - a.cinch")).succeeds();
    }
}

#[test]
fn a_picture_that_repeats_from_afar_is_not_left_to_a_model_of_neighbours() {
    let s = Scratch::new();
    // Gentle noise: within a sample, the model of neighbours wins.
    let tile: Vec<u8> =
        (noise(1, 1 << 16).iter().zip(0..)).map(|(grain, at)| (at % 256 / 2) as u8 + grain % 4).collect();
    s.write("in/tiles.pgm", [&b"P5 256 3072 255\n"[..], &tile.repeat(12)].concat()).round_trip("");
    // One tile holds two bits a pixel, or 16 KiB, and twelve would hold 192.
    assert!(s.size("a.cinch") < 50_000, "{}", s.size("a.cinch"));
}

#[test]
fn a_picture_too_large_for_the_memory_is_stored_another_way() {
    let s = Scratch::new();
    let rows = (0..3500u32).flat_map(|y| (0..2000).map(move |x| (x * y / 999) as u8));
    s.write("in/large.pgm", b"P5 2000 3500 255\n".iter().copied().chain(rows).collect::<Vec<_>>());
    s.cinch("create --memory 100M a.cinch in").succeeds().says("too low for some large pictures");
    s.cinch("extract --memory 100M a.cinch -C out").succeeds();
    s.assert_same("in", "out/in");
}

#[test]
#[cfg(target_os = "linux")]
fn two_checkouts_give_one_reproducible_archive() {
    let s = Scratch::new();
    s.write("one/a", "1").write("one/b", "2").write("two/b", "2").write("two/a", "1");
    s.shell("touch -d @5 one/a two/a; for d in one two; do SOURCE_DATE_EPOCH=100 cinch create --reproducible $d.cinch -C $d .; done").succeeds();
    assert_eq!(s.read("one.cinch"), s.read("two.cinch"));
    let entries = s.cinch("list --json one.cinch").json();
    assert!(entries[0]["mtime"] == 5 && entries[1]["mtime"] == 100 && entries[0].get("uid").is_none());
}

#[test]
fn equal_files_and_shifted_chunks_are_stored_once() {
    let s = Scratch::new();
    let large = noise(1, 20 << 20);
    s.write("in/a", &large)
        .write("in/copy", &large)
        .write("in/shifted", [b"a new start", &large[..]].concat());
    (0..50).for_each(|n| _ = s.write(format!("in/small{n}"), noise(2, 20_000)));
    for level in ["fast", "default"] {
        s.round_trip(&format!("--level {level}"));
        assert!(s.size("a.cinch") < 21 << 20, "{level}: {}", s.size("a.cinch"));
    }
}

#[test]
fn files_with_one_size_and_checksum_are_still_told_apart() {
    let s = Scratch::new();
    let (first, second) = ["plumless", "buckeroo"].map(|word| word.repeat(4)).into();
    assert_eq!(crc32fast::hash(first.as_bytes()), crc32fast::hash(second.as_bytes()));
    s.write("in/first", &first).cinch("create a.cinch in").succeeds();
    s.write("in/second", &second).cinch("add a.cinch in").succeeds();
    assert_eq!(s.cinch("cat a.cinch in/first in/second").text(), first + &second);
}

#[test]
fn noise_is_stored_and_text_is_not() {
    let s = Scratch::new();
    s.write("noise", noise(1, 300_000))
        .write("text", prose(300_000))
        .cinch("create -v a.cinch noise text")
        .succeeds()
        .says("a sample of");
    let methods: Vec<_> =
        s.cinch("list --json a.cinch").json().iter().map(|entry| entry["methods"].to_string()).collect();
    assert_eq!(methods, [r#"["store"]"#, r#"["bwt"]"#]);
}

#[test]
fn best_is_no_larger_than_any_one_method() {
    let s = Scratch::new();
    s.write("text", prose(5000));
    let stored = |method: &str| {
        s.cinch(&format!("create --overwrite --no-solid --method {method} a.cinch text")).succeeds();
        s.cinch("info --json a.cinch").json()[0]["usage"][0]["archive_bytes"].as_u64().unwrap()
    };
    let best = stored("best");
    assert!(cinch::registry().names().all(|name| best <= stored(name)));
}

#[test]
fn no_file_alone_comes_out_larger_than_store_would_leave_it() {
    let s = Scratch::new();
    write_specimens(&s);
    for name in s.names("in").iter().filter(|name| name.ends_with(char::is_numeric)) {
        let len = |flags| s.cinch(&format!("create {flags} - in/{name}")).succeeds().stdout.len();
        assert!(len("") <= len("--method store"), "{name}");
    }
}

/// Shrinks everything to nothing, and either panics or gives back zeros.
struct Faulty(bool);

impl Codec for Faulty {
    fn id(&self) -> MethodId {
        MethodId::private(1)
    }

    fn name(&self) -> &'static str {
        "faulty"
    }

    fn summary(&self) -> &'static str {
        "Loses data"
    }

    fn cost(&self, _: Level) -> Cost {
        Cost::new(1000, 1000)
    }

    fn encode(&self, _: Block, _: Level, _: &Workers) -> Option<Encoded> {
        Some(Encoded::new(Vec::new()))
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        assert!(!self.0, "a planted fault");
        Ok(vec![0; stream.decoded_len])
    }
}

#[test]
fn a_codec_that_lies_or_panics_is_caught_before_it_costs_a_byte() {
    let s = Scratch::new();
    s.write("text", prose(100_000));
    for panics in [false, true] {
        let (mut registry, (sender, notices)) = (cinch::registry(), std::sync::mpsc::channel());
        registry.add(Faulty(panics)).unwrap();
        registry.offer("faulty", Level::ALL, Kind::ALL);
        let archiver = Archiver::new(registry).observer(move |event| {
            if let cinch::Event::Notice(text) = event {
                sender.send(text.to_owned()).unwrap();
            }
        });
        let (mut options, mut archive) = (CreateOptions::default(), Vec::new());
        options.base = Some(s.path("."));
        archiver.create_to(&mut archive, &["text"], &options).unwrap().complete().unwrap();
        assert!(notices.try_recv().unwrap().starts_with("faulty"));
        assert!(
            archive.len() < 50_000
                && cinch::archiver().open_from(archive).unwrap().read("text").unwrap() == prose(100_000)
        );
    }
}
