//! Files made by other programs: those of zlib and its kin need almost no corrections.

use std::io::Write;
use std::process::{Command, Stdio};

use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Block, Content, Level, OwnedBlock, Registry, Source, Workers};

/// Text, a table of numbers and noise: several blocks of each type, and more than a window.
fn content() -> Vec<u8> {
    let mut rng = Rng::new(1);
    let table: Vec<u8> = (0..15_000).flat_map(|n| (n + rng.below(900) as u32).to_le_bytes()).collect();
    [prose(120_000), table, rng.bytes(3000), vec![7; 2000], prose(999)].concat()
}

/// What a shell `script` writes when it is given `input`.
fn run(script: &str, input: &[u8]) -> Vec<u8> {
    let mut child = Command::new("sh")
        .args(["-ec", script])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input).unwrap());
        child.wait_with_output().unwrap()
    });
    assert!(output.status.success(), "{script}");
    output.stdout
}

fn python(program: &str, input: &[u8]) -> Vec<u8> {
    run(
        &format!(
            "python3 - 3<&0 <<'END'\nimport os, sys, zlib\ndata = os.fdopen(3, 'rb').read()\nout = sys.stdout.buffer\n{program}\nEND"
        ),
        input,
    )
}

/// Splits `file`, and gives each member's content with the bytes that it takes to rebuild it.
fn open(file: &[u8]) -> Vec<(Vec<u8>, usize)> {
    let mut registry = Registry::new();
    cinch_deflate::register(&mut registry).unwrap();
    let spans = registry.split(&Source::new(file)).unwrap();
    let open_part = |(content, bytes): (Content, &[u8])| match content {
        Content::Nested => Some((bytes.to_vec(), 0)),
        Content::Packed { method, .. } => {
            let block = OwnedBlock::new(bytes.to_vec(), content);
            let encoded = registry.expand(method, block.as_block(), Level::Max, &Workers::default()).unwrap();
            let (content, others) = encoded.block().data().split_at(encoded.block().spans()[0].len);
            Some((content.to_vec(), encoded.params().len() + others.len()))
        }
        _ => None,
    };
    Block::new(file, &spans).parts().filter_map(open_part).collect()
}

fn assert_holds(file: &[u8], content: &[u8], max_notes: usize, maker: &str) {
    let [(found, notes)] = &open(file)[..] else { panic!("{maker}: not one member") };
    assert!(found == content, "{maker}: other content");
    assert!(*notes <= max_notes, "{maker}: {notes} bytes of notes");
}

#[test]
#[ignore = "needs python3"]
fn zlib_is_predicted_at_every_setting() {
    let program = "
settings = [(level, 15, 8, 0) for level in range(1, 10)]
settings += [(level, 15, mem, 0) for level in (2, 6) for mem in range(1, 10)]
settings += [(level, window, 8, 0) for level in (3, 9) for window in range(9, 15)]
settings += [(level, 15, 9, strategy) for level in (1, 5) for strategy in range(1, 5)]
for level, window, mem, strategy in settings:
    encoder = zlib.compressobj(level, zlib.DEFLATED, window, mem, strategy)
    stream = encoder.compress(data) + encoder.flush()
    out.write(bytes([level, window, mem, strategy]) + len(stream).to_bytes(4, 'little') + stream)";
    let (content, mut count) = (content(), 0);
    let output = python(program, &content);
    let mut rest = &output[..];
    while let Some((&[level, window, mem, strategy, len @ ..], after)) = rest.split_first_chunk::<8>() {
        let stream;
        (stream, rest) = after.split_at(u32::from_le_bytes(len) as usize);
        // Small blocks are many, and each one's type costs a little.
        let max_notes = if mem < 5 { 100 } else { 28 };
        assert_holds(stream, &content, max_notes, &format!("zlib {:?}", (level, window, mem, strategy)));
        count += 1;
    }
    assert_eq!(count, 47);
}

#[test]
#[ignore = "needs gzip"]
fn gzip_is_predicted_at_every_level() {
    let content = content();
    for script in (1..=9).map(|level| format!("gzip -{level}")) {
        assert_holds(&run(&script, &content), &content, 40, &script);
    }
}

#[test]
#[ignore = "needs bgzip"]
fn bgzip_is_predicted_at_its_greedy_and_lazy_levels() {
    let content = content();
    for script in (2..=7).map(|level| format!("bgzip -l {level}")) {
        // Each of four members has a header, and libdeflate's Huffman codes are not quite zlib's.
        assert_holds(&run(&script, &content), &content, 250, &script);
    }
}

#[test]
#[ignore = "needs zip"]
fn info_zip_is_predicted_when_it_streams() {
    let content = content();
    for script in ["zip -q -1 - -", "zip -q - -", "zip -q -9 -fz- - -"] {
        assert_holds(&run(script, &content), &content, 30, script);
    }
}

#[test]
#[ignore = "needs 7zz"]
fn seven_zips_streams_come_back() {
    let content = prose(300_000);
    let file = run("7zz a -tgzip -mx1 -si -so -an", &content);
    assert_holds(&file, &content, file.len() / 4, "7-Zip");
}

#[test]
#[ignore = "needs python3"]
fn tars_of_every_dialect_are_cut_at_their_files() {
    for dialect in ["USTAR", "GNU", "PAX"] {
        let program = format!(
            "
import io, tarfile
with tarfile.open(fileobj=out, mode='w|', format=tarfile.{dialect}_FORMAT) as tar:
    for size in (700, 0, 512):
        member = tarfile.TarInfo('folder/' * 20 + str(size))
        member.size = size
        tar.addfile(member, io.BytesIO(data))"
        );
        let text = prose(700);
        assert_eq!(
            open(&python(&program, &text)),
            [(text.clone(), 0), (text[..512].to_vec(), 0)],
            "{dialect}"
        );
    }
}

#[test]
#[ignore = "needs python3"]
fn an_interlaced_png_gives_its_rows_in_order() {
    let program = "
import struct
def chunk(name, body):
    return struct.pack('>I', len(body)) + name + body + struct.pack('>I', zlib.crc32(name + body))
pattern = ['16462646', '77777777', '56565656', '77777777', '36463646', '77777777', '56565656', '77777777']
rows = [[data[y * 61 + x] for x in range(61) if pattern[y % 8][x % 8] == n] for n in '1234567' for y in range(43)]
filtered = b''.join(bytes([0] + row) for row in rows if row)
out.write(b'\\x89PNG\\r\\n\\x1a\\n' + chunk(b'IHDR', struct.pack('>IIBBBBB', 61, 43, 8, 0, 0, 0, 1)))
out.write(chunk(b'IDAT', zlib.compress(filtered)) + chunk(b'IEND', b''))";
    let pixels = prose(61 * 43);
    assert_holds(&python(program, &pixels), &pixels, 24, "PNG");
}
