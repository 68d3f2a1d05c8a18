//! Measuring and rendering, with methods simple enough that their sizes can be worked out by hand.

use std::fs;
use std::io::{self, ErrorKind, Write};

use cinch_codec::conformance::prose;
use cinch_codec::{
    Block, Codec, Content, Cost, DecodeError, Encoded, Kind, Level, MethodId, Region, Registry, Source,
    Splitter, Stream, Workers,
};
use cinch_compare::{Comparer, Report, Subject, Summary, render};

/// A codec made of three functions.
struct Toy(u32, &'static str, fn(Content) -> bool, fn(&[u8]) -> Vec<u8>, fn(&[u8], usize) -> Vec<u8>);

impl Codec for Toy {
    fn id(&self) -> MethodId {
        MethodId(self.0)
    }
    fn name(&self) -> &'static str {
        self.1
    }
    fn summary(&self) -> &'static str {
        "A toy"
    }
    fn accepts(&self, block: Block) -> bool {
        block.spans().iter().all(|span| self.2(span.content))
    }
    fn cost(&self, _: Level) -> Cost {
        Cost::new(1, 1)
    }
    fn encode(&self, block: Block, _: Level, _: &Workers) -> Option<Encoded> {
        Some(Encoded::new(self.3(block.data())))
    }
    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        Ok(self.4(stream.data, stream.decoded_len))
    }
}

const STREAM: Content = Content::Packed { method: MethodId(101), payload: None };

/// `TOY`, a letter for what the rest of the file holds, and that.
struct ToyFormat;

impl Splitter for ToyFormat {
    fn name(&self) -> &'static str {
        "toy"
    }
    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        let content = match source.head().strip_prefix(b"TOY")?.first()? {
            b'j' => Content::Jpeg,
            b'p' => STREAM,
            _ => Content::Nested,
        };
        Some(vec![Region::new(4, usize::MAX, content)])
    }
    fn specimens(&self) -> Vec<Vec<u8>> {
        Vec::new()
    }
}

fn registry() -> Registry {
    let mut registry = Registry::new();
    cinch_classic::register(&mut registry).unwrap();
    registry.add_splitter(ToyFormat);
    registry.offer("rle", Level::ALL, Kind::ALL);
    let toys = [
        Toy(100, "blank", |content| content == Content::Jpeg, |_| vec![], |_, len| vec![0; len]),
        Toy(
            101,
            "inflate",
            |content| content == STREAM,
            |data| data.repeat(5),
            |data, len| data[..len].to_vec(),
        ),
    ];
    toys.into_iter().for_each(|toy| registry.add(toy).unwrap());
    registry
}

fn only<'a>(registry: &'a Registry, chains: &[&str]) -> Comparer<'a> {
    let all = Comparer::new(registry, Level::Default);
    chains.iter().fold(all, |comparer, chain| comparer.with_chain(registry.chain(chain).unwrap()))
}

fn measure(comparer: &Comparer, data: &[u8]) -> Report {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(data).unwrap();
    comparer.file(file.path()).unwrap()
}

fn sizes(report: &Report) -> Vec<(&str, u64)> {
    report.rows.iter().map(|row| (row.method.as_str(), row.packed_len)).collect()
}

fn toy_file(header: &str, zeros: usize) -> Vec<u8> {
    [header.as_bytes(), &vec![0; zeros]].concat()
}

fn written(render: impl Fn(&mut dyn Write) -> io::Result<()>) -> String {
    let mut out = Vec::new();
    render(&mut out).unwrap();
    String::from_utf8(out).unwrap()
}

#[test]
fn sizes_are_real_bytes_with_the_header_and_may_grow() {
    // A stage's header is three bytes here. `lzw` has 15 codes of 12 bits.
    let report = measure(&only(&registry(), &["lzw", "rle", "rle+rle", "lzw"]), b"Data#Structures");
    assert_eq!(sizes(&report), [("rle", 18), ("rle+rle", 21), ("lzw", 26)]);
    assert!(written(|out| render::table(&report, out)).contains(" 18   0.83   -20.0%   9.600 "));
}

#[test]
fn entropy_is_that_of_the_whole_file_however_it_is_cut() {
    let report = measure(&only(&registry(), &["rle"]).with_block_len(4), b"aaaaaaaabbbbccdd");
    assert_eq!((report.entropy(), report.kind), (1.75, "text"));
    assert_eq!(sizes(&report), [("rle", 3 * (3 + 3) + 3 + 4)]);
}

#[test]
fn a_method_that_declines_is_mentioned_only_if_it_was_named() {
    let all = measure(&only(&registry(), &[]), &prose(2000));
    assert_eq!((all.rows.len(), all.declined.len(), all.failed.len()), (14, 0, 0));
    assert_eq!(measure(&only(&registry(), &["blank"]), &prose(2000)).declined, ["blank"]);
}

#[test]
fn a_format_aware_method_gets_its_span_and_pays_for_the_rest() {
    for (header, parts) in [("TOYj", 2), ("TOYnTOYj", 3)] {
        let report = measure(&only(&registry(), &["blank"]), &toy_file(header, 100));
        assert_eq!((report.kind, report.rows[0].taken_len), ("toy", 100));
        assert_eq!(sizes(&report), [("blank", 3 + header.len() as u64 + 4 * parts)]);
    }
}

#[test]
fn a_block_that_a_method_declines_still_counts_against_it() {
    let report = measure(&only(&registry(), &["blank"]).with_block_len(50), &toy_file("TOYj", 100));
    assert_eq!(sizes(&report), [("blank", 4 + 3)]);
}

#[test]
fn an_expansion_counts_at_what_it_then_packs_to() {
    let report = measure(&only(&registry(), &["inflate", "inflate+rle", "rle"]), &toy_file("TOYp", 20));
    let (rest, run) = (4 + 2 * 4, 3 + 3);
    assert_eq!(
        sizes(&report),
        [("rle", 4 + run), ("inflate+rle", rest + 3 + run), ("inflate", rest + 3 + 4 + run)]
    );
    assert!(report.rows[2].helpers.contains("rle"));
}

#[test]
fn a_method_that_loses_bytes_or_panics_is_named_and_cannot_win() {
    let mut registry = registry();
    registry.add(Toy(102, "crash", |_| true, |_| panic!("on purpose"), |_, _| vec![])).unwrap();
    let report = measure(&only(&registry, &["blank", "crash", "rle"]), b"TOYj not blank at all");
    assert_eq!(sizes(&report), [("rle", 24)]);
    let table = written(|out| render::table(&report, out));
    assert!(table.contains("FAILED: blank: it decodes to other bytes\n  FAILED: crash: crash panicked\n"));
}

#[test]
fn a_summary_charges_a_declined_file_at_its_full_size() {
    let (registry, mut summary) = (registry(), Summary::default());
    for file in [toy_file("TOYj", 5000), toy_file("TOYp", 96), b"text".to_vec(), vec![]] {
        summary.add(&measure(&only(&registry, &["blank", "rle"]), &file));
    }
    let kinds: Vec<_> = summary.kinds().collect();
    assert_eq!(
        kinds.iter().map(|kind| (kind.kind, kind.len)).collect::<Vec<_>>(),
        [("text", 4), ("toy", 5104)]
    );
    assert_eq!(sizes(&kinds[1]), [("rle", 68 + 10), ("blank", 16 + 100)]);
    assert!(written(|out| render::table(&kinds[1], out)).contains("Files won: rle 1, blank 1\n"));
}

#[test]
fn empty_missing_and_irregular_files_are_told_apart() {
    let (registry, folder) = (registry(), tempfile::tempdir().unwrap());
    let comparer = only(&registry, &["rle"]);
    let empty = measure(&comparer, b"");
    assert_eq!((empty.kind, empty.rows.len(), empty.declined.len()), ("empty", 0, 0));
    assert_eq!(comparer.file(&folder.path().join("missing")).unwrap_err().kind(), ErrorKind::NotFound);
    assert_eq!(comparer.file(folder.path()).unwrap_err().kind(), ErrorKind::InvalidInput);
}

#[test]
fn folders_are_walked_in_order_of_name() {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["a/x", "a/y", "b"].map(|name| folder.path().join(name));
    fs::create_dir(folder.path().join("a")).unwrap();
    paths.iter().rev().for_each(|path| fs::write(path, "").unwrap());
    #[cfg(unix)]
    std::os::unix::fs::symlink("..", folder.path().join("a/loop")).unwrap();
    assert_eq!(cinch_compare::files(&[folder.path().into()]).map(Result::unwrap).collect::<Vec<_>>(), paths);
}

#[test]
fn tables_and_charts_hold_the_most_extreme_figures() {
    let registry = registry();
    let long_chain = ["shannon-fano"; 4].join("+");
    for data in [vec![], vec![1], vec![0; 1 << 20]] {
        let report = measure(&only(&registry, &["huffman", &long_chain, "blank"]), &data);
        let table = written(|out| render::table(&report, out));
        assert!(table.lines().skip(1).all(|line| line.len() <= 80), "{table}");
        let chart = written(|out| render::svg(std::slice::from_ref(&report), out));
        assert!(!chart.contains("NaN") && !chart.contains("inf"), "{chart}");
    }
}

#[test]
fn a_hostile_name_stays_text_in_every_output() {
    let name = "<script>&\"\x1B[2J\n\u{202E}\u{FFFF}é";
    let mut report = measure(&only(&registry(), &["rle"]), b"aaaaaaaaaaaa");
    report.subject = Subject::File(name.into());
    let escaped = r#""\u{1b}[2J\n\u{202e}\u{ffff}é"#;
    assert!(written(|out| render::table(&report, out)).starts_with(&format!("<script>&{escaped}\n")));
    let chart = written(|out| render::svg(std::slice::from_ref(&report), out));
    assert!(chart.contains(&format!(">&lt;script&gt;&amp;{escaped}</text>")));

    let line = render::json(&report).to_string();
    let object: serde_json::Value = serde_json::from_str(&line).unwrap();
    assert_eq!((line.lines().count(), object["path"].as_str()), (1, Some(name)));
    assert_eq!(
        (object["winner"].as_str(), object["methods"][0]["saving"].as_f64()),
        (Some("rle"), Some(0.5))
    );
}
