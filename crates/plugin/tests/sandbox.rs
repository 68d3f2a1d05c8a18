//! What the sandbox promises, shown on small modules in the text format.

use cinch_codec::conformance::prose;
use cinch_codec::plugin::{ModuleId, PluginMethod};
use cinch_codec::{Content, Kind, Level, OwnedBlock, Region, Registry, Source, Stream, Workers};
use cinch_plugin::{Fault, Plugin, PluginError, Program};

const RUNS: &str = include_str!("../../../examples/runs.wat");
/// The fuel for a stage that decodes to four bytes, from the spec.
const FUEL: u32 = (1 << 24) + 4 * 4096;

/// A module whose decoder does `work`, and then gives the four bytes at address 64. It may have `more` items.
fn decoder(work: &str, more: &str) -> Vec<u8> {
    let text = format!(
        r#"(module {more}
             (memory (export "memory") 1)
             (data (i32.const 16) "\40\00\00\00\04\00\00\00")
             (func (export "cinch_v1_alloc") (param i32) (result i32) (i32.const 1024))
             (func (export "cinch_v1_decode") (param i32 i32 i32 i32 i32 i32) (result i32) {work} (i32.const 16)))"#
    );
    wat::parse_str(text).unwrap()
}

fn params(pages: u16) -> Vec<u8> {
    [&PluginMethod { module: ModuleId([0; 20]), index: 0 }.to_bytes()[..], &pages.to_le_bytes()].concat()
}

/// What such a decoder gives in two pages of memory, or why it gives nothing.
fn run(work: &str, more: &str) -> Result<Vec<u8>, String> {
    let program = Program::new(&decoder(work, more)).unwrap();
    program.decode(Stream::new(&params(2), &[], 4)).map_err(|fault| fault.to_string())
}

#[track_caller]
fn refusal(code: &[u8]) -> String {
    Program::new(code).err().expect("the module is refused").to_string()
}

/// The example, with `old` in its text replaced.
fn altered(old: &str, new: &str) -> Plugin {
    assert!(RUNS.contains(old));
    Plugin::load(wat::parse_str(RUNS.replacen(old, new, 1)).unwrap()).unwrap()
}

fn registry_of(plugin: &Plugin) -> Registry {
    let mut registry = Registry::new();
    plugin.register(&mut registry).unwrap();
    registry
}

#[test]
fn the_example_in_the_text_format_conforms_and_writes_its_runs() {
    let plugin = Plugin::load(wat::parse_str(RUNS).unwrap()).unwrap();
    let verdicts = plugin.check().unwrap();
    assert_eq!(Vec::from_iter(verdicts.iter().map(|it| (it.name, it.problem.clone()))), [("runs", None)]);

    let block = OwnedBlock::new(b"aaabcc".to_vec(), Content::Text);
    let chain = registry_of(&plugin).chain("runs").unwrap();
    let packed = chain.encode(block.as_block(), Level::Default, &Workers::default()).unwrap();
    assert_eq!(packed.data, b"\x03a\x01b\x02c");
    assert_eq!(packed.stages[0].params, [&plugin.id().0[..], &[0, 1, 0]].concat());
}

#[test]
fn fuel_is_counted_to_the_unit_as_the_spec_says() {
    // The call takes 8, and 6 for parameters and 12 for instructions. Each turn takes 8 and 1,007. The fill takes the rest.
    let work = |turns: u32, filled: u32| {
        let skipped = "nop ".repeat(1001);
        format!(
            "(memory.fill (i32.const 100) (i32.const 0) (i32.const {filled}))
             (local.set 0 (i32.const {turns}))
             (loop (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 1)))) {skipped})
             nop nop nop"
        )
    };
    let turns = (FUEL - 26) / 1015;
    let filled = (FUEL - 26) % 1015 * 8 + 7;
    assert_eq!(run(&work(turns, filled), ""), Ok(vec![0; 4]));
    assert_eq!(run(&work(turns, filled + 1), "").unwrap_err(), "ran out of fuel");
}

#[test]
fn calls_nest_as_deep_as_the_spec_says_however_wide_their_frames() {
    let locals = "i64 ".repeat(4090);
    let descend = format!(
        "(func $descend (param i32) (local {locals})
           (if (local.get 0) (then (call $descend (i32.sub (local.get 0) (i32.const 1))))))"
    );
    assert!(run("(call $descend (i32.const 1022))", &descend).is_ok());
    assert_eq!(run("(call $descend (i32.const 1023))", &descend).unwrap_err(), "overflowed its stack");
}

#[test]
fn each_misdeed_is_stopped_and_named() {
    let reply = |at: u32, word: i32| format!("(i32.store (i32.const {at}) (i32.const {word}))");
    for (work, cause) in [
        ("(loop (memory.fill (i32.const 0) (i32.const 0) (i32.const 65536)) (br 0))", "ran out of fuel"),
        ("unreachable", "trapped on `unreachable`, as a panic does"),
        ("(drop (i32.load (i32.const 65533)))", "trapped on an access outside its memory"),
        ("(drop (i32.div_u (i32.const 1) (local.get 0)))", "trapped on a division by zero"),
        ("(drop (memory.grow (i32.const 2)))", "went over its limit on memory"),
        ("(drop (memory.grow (i32.const -1)))", "went over its limit on memory"),
        ("(return (i32.const -4))", "gave an address outside its memory"),
        (&reply(16, 65533), "gave an address outside its memory"),
        (&reply(20, 5), "gave output of the wrong length"),
    ] {
        assert_eq!(run(work, "").unwrap_err(), cause, "{work}");
    }
    assert!(run("(drop (memory.grow (i32.const 1)))", "").is_ok());
}

#[test]
fn a_decoders_own_words_are_passed_on_as_plain_text() {
    let data = r#"(data (i32.const 24) "\80\00\00\00\08\00\00\00") (data (i32.const 128) "\1b[2Jbad\n")"#;
    assert_eq!(run("", data).unwrap_err(), "found the data corrupt (?[2Jbad?)");
}

#[test]
fn every_nan_is_the_canonical_one() {
    // x86 would set the sign of the first, and every processor would keep the payload of the second.
    for nan in [
        "(f32.div (f32.convert_i32_u (local.get 0)) (f32.const 0))",
        "(f32.add (f32.reinterpret_i32 (i32.or (local.get 0) (i32.const 0xFFC01234))) (f32.const 1))",
        "(f32.sqrt (f32.sub (f32.convert_i32_u (local.get 0)) (f32.const 1)))",
        "(f32.demote_f64 (f64.reinterpret_i64 (i64.sub (i64.extend_i32_u (local.get 0)) (i64.const 1))))",
    ] {
        assert_eq!(
            run(&format!("(f32.store (i32.const 64) {nan})"), ""),
            Ok(vec![0, 0, 0xC0, 0x7F]),
            "{nan}"
        );
    }
}

#[test]
fn no_call_sees_what_an_earlier_one_left() {
    let count = "(i32.store (i32.const 64) (i32.add (i32.load (i32.const 64)) (i32.const 1)))";
    let program = Program::new(&decoder(count, "")).unwrap();
    for _ in 0..2 {
        assert_eq!(program.decode(Stream::new(&params(1), &[], 4)), Ok(vec![1, 0, 0, 0]));
    }
}

#[test]
fn a_stage_may_not_ask_for_more_than_the_spec_allows() {
    let program = Program::new(&decoder("", "")).unwrap();
    let decode = |pages, len| program.decode(Stream::new(&params(pages), &[], len));
    assert!(decode(2048, 4).is_ok());
    assert_eq!(decode(2049, 4), Err(Fault::Stopped("was promised more memory than the format allows")));
    assert_eq!(decode(1, (64 << 20) + 1), Err(Fault::Stopped("was asked for over 64 MiB at once")));
    assert_eq!(decode(0, 4), Err(Fault::Stopped("went over its limit on memory")));
}

#[test]
fn a_module_that_breaks_a_rule_is_refused_before_it_runs() {
    for (work, more, reason) in [
        ("", r#"(import "wasi\1b" "clock" (func))"#, "no imports, and it asks for wasi?.clock"),
        ("", "(func $start) (start $start)", "start function"),
        ("", "(table 65537 funcref)", "65,536 elements"),
        ("", "(memory 1)", "multiple memories"),
        ("(drop (table.grow (ref.null func) (i32.const 1)))", "(table 1 funcref)", "instruction for tables"),
        ("(drop (v128.const i32x4 0 0 0 0))", "", "not a valid plugin"),
        ("", "(func (result i32 i32) unreachable)", "multi"),
        ("", &format!("(func (local {}))", "i32 ".repeat(4097)), "4,096 locals"),
        // This is the index that the fuel is about to have.
        ("(global.set 0 (i64.const 1))", "", "unknown global"),
    ] {
        let refusal = refusal(&decoder(work, more));
        assert!(refusal.contains(reason), "{refusal}");
    }
    assert!(refusal(&wat::parse_str("(module (func))").unwrap()).contains("exports nothing"));
    assert!(refusal(b"#!/bin/sh").contains("not a WebAssembly module"));
    assert!(refusal(&[decoder("", ""), vec![0; 4 << 20]].concat()).contains("over 4 MiB"));
    let newer = wat::parse_str(RUNS.replace("cinch_v1", "cinch_v2")).unwrap();
    assert_eq!(Program::new(&newer).err(), Some(PluginError::Version(2)));
}

#[test]
fn a_codec_costs_what_it_burns_and_not_what_it_declares() {
    let encode_ns = |plugin: Plugin| {
        let registry = registry_of(&plugin);
        registry.codecs().next().unwrap().cost(Level::Default).encode_ns(1 << 20)
    };
    let honest = encode_ns(altered("", ""));
    let padded = encode_ns(altered("(loop $same", &format!("(loop $same {}", "nop ".repeat(1000))));
    assert!(honest > 2 * (1 << 20), "it declares 500 MB/s, and takes {honest} ns for a MiB");
    assert!(padded > 5 * honest, "{padded} and {honest}");
}

#[test]
fn the_kit_fails_a_codec_that_loses_bytes_and_one_that_traps_on_corrupt_input() {
    let problem = |plugin: Plugin| plugin.check().unwrap().remove(0).problem.unwrap();
    let lossy = altered("(i32.load8_u offset=1 (local.get $in))", "(i32.const 7)");
    assert!(problem(lossy).contains("did not give back the bytes"));
    let brittle = altered("(then (return", "(then unreachable (return");
    assert_eq!(problem(brittle), "on corrupt input, runs trapped on `unreachable`, as a panic does");
}

/// A module with the kind `name` under the number 128, and a splitter that does `work`. The reply at 16 claims a file's
/// first 9 bytes for that kind, and the one at 32 asks for the byte at 1,000,000.
fn with_splitter(name: &str, work: &str) -> Plugin {
    let words = |words: &[u32]| {
        String::from_iter(
            words.iter().flat_map(|word| word.to_le_bytes()).map(|byte| format!("\\{byte:02x}")),
        )
    };
    let splitter = format!("{}{name}{}", words(&[0, 1, 4]), words(&[1, 1, 0]));
    let kind = format!("{}{name}{}", words(&[1, 128, 4]), words(&[1, 0, 0, 0, 0, 0, 0, 0]));
    let replies =
        words(&[64, 40, 0, 0, 0, 0, 104, 8, 128, 76, 0, 0, 0, 9, 7, 259, 128, 0, 0, 0, 0, 0, 1_000_000, 1]);
    let text = format!(
        r#"(module (memory (export "memory") 2)
             (data (i32.const 16) "{replies}") (data (i32.const 128) "{splitter}{kind}")
             (func (export "cinch_v1_alloc") (param i32) (result i32) (i32.const 1024))
             (func (export "cinch_v1_describe") (result i32) (i32.const 48))
             (func (export "cinch_v1_decode") (param i32 i32 i32 i32 i32 i32) (result i32) (i32.const 0))
             (func (export "cinch_v1_split") (param i32 i32) (param $offset i32) (param $at i32) (param i32) (result i32)
               {work}))"#
    );
    Plugin::load(wat::parse_str(text).unwrap()).unwrap()
}

fn split(registry: &Registry, splitter: usize, file: &[u8]) -> Option<Vec<Region>> {
    registry.splitters().nth(splitter).unwrap().split(&Source::new(file))
}

#[test]
fn a_splitter_is_shown_the_bytes_that_it_asks_for() {
    let work = "(if (i32.eqz (local.get $offset)) (then (return (i32.const 32))))
                (select (i32.const 16) (i32.const 0) (i32.eq (i32.load8_u (local.get $at)) (i32.const 0xFF)))";
    let registry = registry_of(&with_splitter("mesh", work));
    let mut file = prose(1_100_000);
    assert_eq!(split(&registry, 0, &file), None);
    file[1_000_000] = 0xFF;
    assert_eq!(split(&registry, 0, &file).unwrap()[0].range, 0..9);
}

#[test]
fn a_splitter_that_traps_or_never_stops_asking_claims_nothing() {
    let trapping = with_splitter("mesh", "unreachable");
    assert_eq!(split(&registry_of(&trapping), 0, b"any"), None);
    assert!(trapping.take_fault().unwrap().starts_with("mesh trapped"));
    assert_eq!(split(&registry_of(&with_splitter("mesh", "(i32.const 32)")), 0, b"any"), None);
}

#[test]
fn two_authors_kinds_of_one_number_stay_apart() {
    let mut registry = registry_of(&with_splitter("mesh", "(i32.const 16)"));
    with_splitter("grid", "(i32.const 16)").register(&mut registry).unwrap();
    let kind_of = |splitter| split(&registry, splitter, b"any").unwrap()[0].content.kind();
    let kinds = [kind_of(0), kind_of(1)];
    assert_eq!(kinds.map(Kind::name), ["mesh", "grid"]);
    assert_eq!(kinds.map(Kind::number), [128, 129]);
}
