//! Archives that carry their own decoders. The module is `examples/runs.wat`, so no toolchain is needed.

use cinch::codec::plugin::{Module, ModuleId, Origin};
use cinch::codec::{
    Block, Codec, Cost, DecodeError, Encoded, Kind, Level, MethodId, Registry, Stream, Workers,
};
use cinch::{Archiver, CreateOptions, ErrorKind, Method, Output, Plugin};
use cinch_format::digest::Digest;
use cinch_format::frame::{Frame, FrameType};

use crate::common::{Run, Scratch, noise};
use crate::encryption::{IDENTITY, RECIPIENT};
use crate::forge;
use crate::http::{self, Server};

const RUNS: &str = include_str!("../../examples/runs.wat");
const WITH_RUNS: &str = "--plugin runs.wasm --method runs";
/// Where the example's decoder starts.
const DECODER: &str = "(local.set $start (call $alloc (local.get $decoded_len)))";

pub fn runs() -> Vec<u8> {
    wat::parse_str(RUNS).unwrap()
}

/// The example, with `old` in its text replaced.
fn altered(old: &str, new: &str) -> Vec<u8> {
    assert!(RUNS.contains(old));
    wat::parse_str(RUNS.replace(old, new)).unwrap()
}

/// Runs of random bytes and lengths.
fn stripes(seed: u64, count: usize) -> Vec<u8> {
    let random = noise(seed, 2 * count);
    random.chunks(2).flat_map(|pair| vec![pair[0]; 3 + usize::from(pair[1]) % 60]).collect()
}

fn scratch() -> Scratch {
    let s = Scratch::new();
    s.write("runs.wasm", runs()).write("in/a", stripes(1, 300)).write("in/b", stripes(2, 300));
    s
}

/// An archive `a.cinch` whose files in `in` need the module, and whose `plain` does not.
fn mixed(flags: &str) -> Scratch {
    let s = scratch();
    s.cinch(&format!("create a.cinch in {WITH_RUNS} {flags}")).succeeds();
    s.write("plain", "needs no plugin").cinch("add a.cinch plain").succeeds();
    s
}

fn modules_in(s: &Scratch, archive: &str) -> Vec<Frame> {
    forge::frames_of(&s.read(archive), FrameType::MODULE)
}

fn damage_module(s: &Scratch) {
    let mut bytes = s.read("a.cinch");
    bytes[modules_in(s, "a.cinch")[0].offset as usize + 100] ^= 1;
    s.write("a.cinch", bytes);
}

#[track_caller]
fn assert_restores(s: &Scratch, archive: &str) {
    s.cinch(&format!("test {archive}")).succeeds();
    s.cinch(&format!("extract {archive} -C out --overwrite")).succeeds();
    s.assert_same("in", "out/in");
}

#[test]
fn an_archive_opens_with_no_flag_and_names_its_module() {
    let s = mixed("--no-solid");
    assert_restores(&s, "a.cinch");
    assert_eq!(modules_in(&s, "a.cinch").len(), 1);
    assert_eq!(s.cinch("cat a.cinch in/b").succeeds().stdout, s.read("in/b"));
    s.cinch("diff a.cinch in").succeeds();

    let digest = ModuleId(Digest::of(&runs()).0).to_string();
    let info = &s.cinch("info --json --no-plugins a.cinch").succeeds().json()[0];
    assert_eq!(info["plugins"][0]["digest"], digest);
    assert_eq!(info["plugins"][0]["methods"][0], "runs");
    assert_eq!(info["usage"][0]["methods"][0], "runs");
    assert!(s.cinch("info a.cinch").text().contains(&digest));
    assert_eq!(s.cinch("list --json a.cinch in/a").json()[0]["methods"][0], "runs");
}

#[test]
fn every_level_reads_in_place_and_threads_change_no_byte() {
    let s = scratch();
    for level in ["fast", "seekable", "default", "max"] {
        let flags = format!("in {WITH_RUNS}+zstd --no-solid --level {level} --overwrite");
        s.cinch(&format!("create one.cinch {flags} --threads 1")).succeeds();
        s.cinch(&format!("create two.cinch {flags} --threads 2")).succeeds();
        assert!(s.read("one.cinch") == s.read("two.cinch"), "{level}");
        let archive = cinch::archiver().open(s.path("one.cinch")).unwrap();
        let mut content = Vec::new();
        std::io::copy(&mut archive.open_entry("in/b").unwrap(), &mut content).unwrap();
        assert!(content == s.read("in/b"), "{level}");
    }
}

#[test]
fn methods_and_compare_offer_its_codecs_and_check_tests_them() {
    let s = scratch();
    assert!(s.cinch("methods --plugin runs.wasm").text().contains("runs           Counts a byte's runs"));
    let compared = s.cinch("compare in/a --plugin runs.wasm --plugin runs.wasm --method runs,rle").succeeds();
    assert!(compared.text().contains("runs"));
    assert_eq!(s.cinch("methods --check runs.wasm").succeeds().lines(), ["runs           OK"]);
    s.write("lossy.wasm", altered("(i32.load8_u offset=1 (local.get $in))", "(i32.const 7)"));
    assert!(s.cinch("methods --check lossy.wasm").exits(1).text().contains("FAILED"));
}

#[test]
fn the_selector_takes_a_plugin_only_where_it_pays_for_its_module() {
    let mut registry = Registry::new();
    cinch_store::register(&mut registry).unwrap();
    Plugin::load(runs()).unwrap().register(&mut registry).unwrap();
    for chain in ["store", "runs"] {
        registry.offer(chain, &[Level::Default], &[Kind::Binary]);
    }
    let s = Scratch::new();
    let mut options = CreateOptions::default();
    options.base = Some(s.path(""));
    let archiver = Archiver::new(registry);
    let method_of = |archive: &str, name: &str, len: usize| {
        s.write(name, vec![name.as_bytes()[0]; len]);
        let stored = match s.exists(archive) {
            true => archiver.add(s.path(archive), &[name], &options),
            false => archiver.create(s.path(archive), &[name], &options),
        };
        stored.unwrap().complete().unwrap();
        s.cinch(&format!("list --json {archive} {name}")).json()[0]["methods"][0].clone()
    };
    // The module takes about 1,000 bytes, but only once.
    assert_eq!(method_of("a.cinch", "small", 500), "store");
    assert_eq!(method_of("b.cinch", "large", 2000), "runs");
    assert_eq!(method_of("b.cinch", "small", 500), "runs");
}

#[test]
fn an_encoder_that_fails_costs_nothing_but_a_notice() {
    let s = scratch();
    for (old, new, cause) in [
        ("(i32.load8_u offset=1 (local.get $in))", "(i32.const 7)", "runs did not give back the bytes"),
        ("(loop $same", "(loop $same unreachable", "runs trapped"),
        (
            "(i32.mul (local.get $len) (i32.const 2))",
            "(i32.const 99999999)",
            "runs went over its limit on memory",
        ),
    ] {
        s.write("runs.wasm", altered(old, new));
        for flags in [WITH_RUNS, "--plugin runs.wasm"] {
            s.cinch(&format!("create --overwrite a.cinch in {flags}")).succeeds().says(cause);
            assert_eq!(modules_in(&s, "a.cinch"), []);
        }
        assert_restores(&s, "a.cinch");
    }
}

#[test]
fn a_file_that_is_no_plugin_is_refused_before_anything_is_written() {
    let s = scratch();
    s.write("zstd.wasm", altered(r#""runs" "#, r#""zstd" "#))
        .write("v2.wasm", altered("cinch_v1", "cinch_v2"));
    s.write("escape.wasm", altered(r#""runs" "#, r#""\1b[2J" "#));
    for (file, cause) in [
        ("in/a", "not a WebAssembly module"),
        ("run.wasm", "did you mean 'runs.wasm'"),
        ("zstd.wasm", "the method name 'zstd' is taken"),
        ("v2.wasm", "version 2 of the plugin interface"),
        ("escape.wasm", "a codec's name is not"),
    ] {
        s.cinch(&format!("create a.cinch in --plugin {file}")).exits(2).says(file).says(cause);
    }
    assert!(!s.exists("a.cinch"));
}

#[test]
fn no_plugins_refuses_just_the_files_that_need_one_unless_it_is_given() {
    let s = mixed("");
    let run = s.cinch("extract a.cinch -C out --no-plugins").exits(1);
    run.says("in/a: it needs the plugin 'runs'").says("in/b: ").says("--no-plugins").never_says("damaged");
    assert!(s.exists("out/plain") && !s.exists("out/in/a"));
    s.cinch("test a.cinch --no-plugins --plugin runs.wasm").succeeds();

    let archive = cinch::archiver().run_plugins(false).open(s.path("a.cinch")).unwrap();
    assert_eq!(archive.read("in/a").unwrap_err().kind(), ErrorKind::Unsupported);

    let before = s.read("a.cinch");
    s.cinch("compact a.cinch --keep-all --recompress --no-plugins").exits(2).says("not compacted");
    assert!(s.read("a.cinch") == before);
    s.write("in/a", [&s.read("in/a")[..], b"an edit"].concat());
    s.cinch("add a.cinch in --no-plugins").succeeds();
    assert_restores(&s, "a.cinch");
}

#[test]
fn a_module_is_stored_once_and_follows_the_blocks_that_need_it() {
    let s = mixed("");
    s.write("in/c", stripes(3, 300)).cinch(&format!("add a.cinch in {WITH_RUNS}")).succeeds();
    assert_eq!(modules_in(&s, "a.cinch").len(), 1);
    s.cinch("convert a.cinch copy.cinch").succeeds();
    s.cinch("compact a.cinch --keep-last 1 --no-plugins").succeeds();
    for archive in ["a.cinch", "copy.cinch"] {
        assert_eq!(modules_in(&s, archive).len(), 1, "{archive}");
        assert_restores(&s, archive);
    }
    s.cinch("compact copy.cinch --keep-last 1 --recompress").succeeds();
    assert_restores(&s, "copy.cinch --no-plugins");
    s.cinch("remove a.cinch in").succeeds();
    s.cinch("compact a.cinch --keep-last 1").succeeds();
    assert_eq!([modules_in(&s, "a.cinch"), modules_in(&s, "copy.cinch")], [[], []]);
}

#[test]
fn two_authors_codecs_of_one_name_merge_and_each_decodes_its_own() {
    let s = scratch();
    // This one puts the byte before its count.
    let swapped = RUNS
        .replace("store8 (local.get $out)", "store8 offset=1 (local.get $out)")
        .replace(
            "store8 offset=1 (local.get $out) (local.get $byte)",
            "store8 (local.get $out) (local.get $byte)",
        )
        .replace("(i32.load8_u offset=1 (local.get $in))", "(i32.load8_u (local.get $in))")
        .replace("$count (i32.load8_u (local", "$count (i32.load8_u offset=1 (local");
    s.write("other.wasm", wat::parse_str(swapped).unwrap()).write("in/c", stripes(3, 300));
    s.cinch(&format!("create a.cinch in/a {WITH_RUNS}")).succeeds();
    s.cinch("create b.cinch in/b --plugin other.wasm --method runs").succeeds();
    s.cinch(&format!("create c.cinch in/c {WITH_RUNS}")).succeeds();
    s.cinch("merge all.cinch a.cinch b.cinch c.cinch").succeeds();
    assert_eq!(modules_in(&s, "all.cinch").len(), 2);
    assert_restores(&s, "all.cinch");
}

#[test]
fn a_module_is_sealed_in_an_encrypted_archive_and_travels_in_volumes() {
    let s = scratch();
    s.write("key", IDENTITY).write("in/noise", noise(5, 100_000));
    s.cinch(&format!("create a.cinch in {WITH_RUNS} --recipient {RECIPIENT}")).succeeds();
    assert!(modules_in(&s, "a.cinch")[0].is_sealed);
    s.cinch("compact a.cinch --identity key").succeeds();
    assert_restores(&s, "a.cinch --identity key");
    s.cinch(&format!("create set.cinch in {WITH_RUNS} --volume-size 64K")).succeeds();
    assert!(s.exists("set.cinch.002"));
    assert_restores(&s, "set.cinch");
}

#[test]
fn a_module_is_fetched_from_a_web_server_with_the_block_that_needs_it() {
    let s = scratch();
    s.write("in/noise", noise(5, 3 << 20)).cinch("create a.cinch in/noise --method store").succeeds();
    s.cinch(&format!("add a.cinch in {WITH_RUNS}")).succeeds();
    let server = Server::of_folder(s.path(""));
    let run = Run::of(&mut http::command(&s, &format!("cat {} in/a", server.url("a.cinch"))));
    assert_eq!(run.succeeds().stdout, s.read("in/a"));
    assert!(server.bytes_sent() < 1 << 20);
}

#[test]
fn a_damaged_module_names_the_files_that_it_costs_and_its_file_brings_them_back() {
    let s = mixed("");
    damage_module(&s);
    let run = s.cinch("extract a.cinch -C out").exits(1);
    run.says("in/a: damaged: the plugin 'runs'").says("in/b: damaged").says("--plugin FILE");
    assert!(s.exists("out/plain") && !s.exists("out/in/a"));
    s.cinch("test a.cinch --plugin runs.wasm").exits(1).never_says("in/a");
    s.cinch("compact a.cinch --keep-all").exits(2).says("in/a");

    s.cinch("repair a.cinch -o part.cinch").exits(1).says("in/a").says("in/b");
    assert_eq!(s.listed("part.cinch"), "in plain");
    s.cinch("repair a.cinch -o whole.cinch --plugin runs.wasm").exits(1).never_says("in/a");
    assert_restores(&s, "whole.cinch");
}

#[test]
fn parity_mends_a_module() {
    let s = mixed("--recovery 20");
    let sound = s.read("a.cinch");
    damage_module(&s);
    assert_eq!(s.cinch("cat a.cinch in/a").says("recovery data").stdout, s.read("in/a"));
    s.cinch("repair a.cinch -o b.cinch").succeeds();
    assert!(s.read("b.cinch") == sound);
}

#[test]
fn add_finds_a_damaged_module_and_stores_its_files_again() {
    for flags in ["", WITH_RUNS] {
        let s = mixed("");
        damage_module(&s);
        s.cinch(&format!("add a.cinch in {flags}")).exits(1).says("the plugin 'runs'");
        s.cinch("extract a.cinch -C out").succeeds();
        s.assert_same("in", "out/in");
        s.cinch("compact a.cinch --keep-all").succeeds();
        assert_restores(&s, "a.cinch");
    }
}

#[test]
fn an_archive_that_is_cut_short_keeps_the_module_of_each_block_that_is_left() {
    let s = scratch();
    s.cinch(&format!("create a.cinch in {WITH_RUNS}")).succeeds();
    let bytes = s.read("a.cinch");
    let end = forge::frames_of(&bytes, FrameType::BLOCK).last().unwrap().end();
    s.write("cut.cinch", &bytes[..end as usize]).cinch("repair cut.cinch -o saved.cinch").exits(1);
    assert_restores(&s, "saved.cinch");
    assert_eq!(s.cinch("info --json saved.cinch").json()[0]["plugins"][0]["methods"][0], "runs");
}

#[test]
fn the_module_of_an_interrupted_add_goes_with_its_tail_and_is_not_counted_on() {
    let s = scratch();
    s.write("plain", "first").cinch("create a.cinch plain").succeeds();
    s.cinch(&format!("add a.cinch in {WITH_RUNS}")).succeeds();
    let bytes = s.read("a.cinch");
    let cut = &bytes[..forge::frames_of(&bytes, FrameType::COMMIT)[1].offset as usize];
    s.write("a.cinch", cut).cinch("add a.cinch plain --no-plugins").exits(2).says("--no-plugins");
    assert!(s.read("a.cinch") == cut);
    s.cinch(&format!("add a.cinch in {WITH_RUNS}")).succeeds();
    assert_restores(&s, "a.cinch");
    assert_restores(&s, "a.cinch.tail-1");
}

/// Writes a stream of `runs` without running anything, so that any module can be put in an archive.
struct Smuggler {
    module: Module,
    pages: u16,
}

impl Codec for Smuggler {
    fn id(&self) -> MethodId {
        MethodId::PLUGIN
    }

    fn name(&self) -> &'static str {
        "runs"
    }

    fn summary(&self) -> &'static str {
        "Takes one run"
    }

    fn cost(&self, _: Level) -> Cost {
        Cost::new(1, 1)
    }

    fn encode(&self, block: Block, _: Level, _: &Workers) -> Option<Encoded> {
        let params = [&self.origin()?.method().to_bytes()[..], &self.pages.to_le_bytes()].concat();
        Some(Encoded::new(vec![block.data().len() as u8, block.data()[0]]).with_params(params))
    }

    fn decode(&self, _: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        Err(DecodeError::Truncated)
    }

    fn is_proven(&self) -> bool {
        true
    }

    fn origin(&self) -> Option<Origin<'_>> {
        Some(Origin { module: &self.module, index: 0 })
    }
}

/// An archive `a.cinch` whose file `victim` needs `code` and so many `pages`, and whose `plain` does not.
fn hostile(code: Vec<u8>, pages: u16) -> Scratch {
    let module = Module { id: ModuleId(Digest::of(&code).0), names: "runs".into(), code };
    let mut registry = cinch::registry();
    registry.add(Smuggler { module, pages }).unwrap();
    let mut options = CreateOptions::default();
    options.method = Method::Chain(registry.chain("runs").unwrap());
    let mut bytes = Vec::new();
    let mut writer = Archiver::new(registry).writer(Output::stream(&mut bytes), &options).unwrap();
    writer.add_bytes("victim", [b'v'; 200]).unwrap();
    writer.finish().unwrap().complete().unwrap();
    let s = Scratch::new();
    s.write("a.cinch", bytes).write("plain", "needs no plugin").cinch("add a.cinch plain").succeeds();
    s
}

#[test]
fn a_module_that_traps_spins_grows_or_lies_costs_only_its_own_files() {
    hostile(runs(), 1).cinch("test a.cinch").succeeds();
    let doing = |work: &str| altered(DECODER, &format!("{work} {DECODER}"));
    for (code, cause) in [
        (doing("unreachable"), "the plugin 'runs' trapped"),
        (doing("(loop (br 0))"), "the plugin 'runs' ran out of fuel"),
        (doing("(loop (drop (memory.grow (i32.const 1))) (br 0))"), "went over its limit on memory"),
        (doing("(local.set $decoded_len (i32.const 9))"), "found the data corrupt (the runs do not add up)"),
        (
            doing("(i32.store8 offset=1 (local.get $in) (i32.const 0))"),
            "checksum once decoded by the plugin 'runs'",
        ),
        (altered("(memory (export", r#"(import "os" "open" (func)) (memory (export"#), "it asks for os.open"),
        (altered("cinch_v1", "cinch_v7"), "it takes a newer cinch"),
        (b"not a module".to_vec(), "not a WebAssembly module"),
    ] {
        let s = hostile(code, 1);
        s.cinch("extract a.cinch -C out").exits(1).says("victim: ").says(cause);
        assert_eq!(s.names("out"), ["plain"]);
    }
}

#[test]
fn a_modules_memory_and_work_count_against_the_limits() {
    let s = hostile(runs(), 2000);
    s.cinch("test a.cinch --memory 100M").exits(2).says("--memory");
    s.cinch("test a.cinch --max-output 20K").exits(2).says("its plugins").says("--max-output");
    s.cinch("test a.cinch --memory 200M --max-output 40K").succeeds();
}

#[test]
fn a_missing_module_names_the_files_that_it_costs() {
    let s = hostile(runs(), 1);
    let mut bytes = s.read("a.cinch");
    let module = modules_in(&s, "a.cinch")[0];
    bytes[module.offset as usize..module.end() as usize].fill(0);
    let end = forge::frames_of(&s.read("a.cinch"), FrameType::COMMIT)[0].offset;
    s.write("cut.cinch", &bytes[..end as usize]);
    s.cinch("extract cut.cinch -C out").exits(1).says("victim: damaged: the plugin").says("is missing");
}
