//! Targets for the sandbox: hostile modules, and archives that carry one.

use cinch_archive::{Archiver, CreateOptions, Method, Output};
use cinch_codec::conformance::prose;
use cinch_codec::{Content, Level, OwnedBlock, Registry, Source, Stream, Workers};
use cinch_plugin::{Plugin, Program};

use crate::Target;
use crate::container::read_archive;

const RUNS: &str = include_str!("../../examples/runs.wat");
/// A digest, the first codec, and 16 pages of memory.
const PARAMS: &[u8; 23] = b"any twenty bytes do.\0\x10\0";

pub fn targets() -> Vec<Target> {
    vec![Target::new("module", run_module, modules), Target::new("carried-module", read_archive, archives)]
}

/// Whatever a module does, it is stopped within its limits, and does the same a second time.
fn run_module(code: &[u8]) {
    let Ok(program) = Program::new(code) else { return };
    let decode = || program.decode(Stream::new(PARAMS, b"\x03a\x01b", 4));
    let outcome = decode();
    assert_eq!(outcome, decode(), "two runs differ");
    match outcome {
        Ok(output) => assert_eq!(output.len(), 4),
        // Any other call may spin too, and those have fuel for longer than the fuzzer waits.
        Err(fault) if fault.to_string().contains("fuel") => return,
        Err(fault) => assert!(!fault.to_string().contains("interpreter"), "{fault}"),
    }
    let mut registry = Registry::new();
    if Plugin::load(code).and_then(|plugin| plugin.register(&mut registry)).is_err() {
        return;
    }
    let block = OwnedBlock::new(prose(40), Content::Text);
    registry.claim(&Source::new(block.data()));
    for chain in registry.all_chains().iter().take(2) {
        if let Ok(packed) = chain.encode(block.as_block(), Level::Default, &Workers::default()) {
            let decoded = registry.decode(&packed.stages, &packed.data, usize::MAX, &Workers::default());
            assert_eq!(decoded.as_deref(), Ok(block.data()), "what was encoded did not come back");
        }
    }
}

/// The example, and the same with a splitter, a table, floats and a recursion for mutations to start from.
fn modules() -> Vec<Vec<u8>> {
    let more = r#"
        (table funcref (elem $halve $halve))
        (func $halve (param i32) (result i32)
          (if (result i32) (local.get 0)
            (then (call_indirect (param i32) (result i32)
              (i32.trunc_sat_f64_u (f64.div (f64.convert_i32_u (local.get 0)) (f64.const 2))) (i32.const 1)))
            (else (block (br_table 0 0 (local.get 0))) (i32.const 0))))
        (func (export "cinch_v1_accepts") (param i32 i32 i32 i32 i32) (result i32)
          (i32.eqz (call $halve (local.get 2))))
        (func (export "cinch_v1_split") (param i32 i32 i32 i32 i32) (result i32)
          (memory.copy (i32.const 600) (local.get 3) (i32.const 8))
          (call $reply (i32.const 600) (i32.const 0) (i32.const 600) (i32.const 0)))
        (global $heap"#;
    let splitter = r#""\01\00\00\00\01\00\00\00s\01\00\00\00\01\00\00\00\00\00\00\00""#;
    let no_splitters = RUNS.lines().find(|line| line.contains("No splitters")).expect("the example has none");
    let richer = RUNS.replace("(global $heap", more).replace(no_splitters, splitter).replace("149", "166");
    [RUNS, &richer].map(|text| wat::parse_str(text).expect("the seed is valid")).into()
}

/// The registry lacks zstd, so the module is stored as it is and mutations reach its code.
fn archives() -> Vec<Vec<u8>> {
    let mut registry = Registry::new();
    cinch_store::register(&mut registry).unwrap();
    Plugin::load(modules().remove(0)).unwrap().register(&mut registry).unwrap();
    let mut options = CreateOptions::default();
    options.method = Method::Chain(registry.chain("runs").unwrap());
    let mut whole = Vec::new();
    let mut writer = Archiver::new(registry).writer(Output::stream(&mut whole), &options).unwrap();
    writer.add_bytes("runs", [[b'a'; 70], [b'b'; 70]].concat()).unwrap();
    writer.finish().unwrap().complete().unwrap();
    let without_end = whole[..whole.len() - 60].to_vec();
    vec![whole, without_end]
}
