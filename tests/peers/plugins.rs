//! Rust crates built as modules. This needs the `wasm32-unknown-unknown` target, or `WASM_TOOLCHAIN` to name the folder
//! of a Rust that has it.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use cinch::Plugin;
use cinch::codec::conformance::{prose, seeds};
use cinch::codec::{Content, Level, OwnedBlock, Registry, Source, Workers};

use crate::common::{Run, Scratch};

/// The module that the example `package` builds to.
fn build(package: &str) -> Vec<u8> {
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).join("modules");
    let toolchain = env::var_os("WASM_TOOLCHAIN").map(|folder| PathBuf::from(folder).join("bin"));
    let usual = env::var_os("PATH").unwrap();
    let mut cargo = Command::new("cargo");
    cargo
        .env("PATH", env::join_paths(toolchain.into_iter().chain(env::split_paths(&usual))).unwrap())
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .args(["rustc", "--locked", "--package", package, "--lib", "--crate-type", "cdylib"])
        .args(["--target", "wasm32-unknown-unknown", "--profile", "module", "--target-dir"])
        .arg(&target);
    Run::of(&mut cargo).succeeds();
    let name = format!("{}.wasm", package.replace('-', "_"));
    std::fs::read(target.join("wasm32-unknown-unknown/module").join(name)).unwrap()
}

fn registry_of(package: &str) -> Registry {
    let mut registry = Registry::new();
    Plugin::load(build(package)).unwrap().register(&mut registry).unwrap();
    registry
}

/// A binary STL file, all of whose triangles are among a few vertices.
fn mesh(triangles: u32) -> Vec<u8> {
    let mut file = [&[b' '; 80][..], &triangles.to_le_bytes()].concat();
    for triangle in 0..triangles {
        file.extend([0; 12]);
        file.extend((0..9).flat_map(|corner| ((triangle + corner / 3) as f32).sin().to_le_bytes()));
        file.extend([0; 2]);
    }
    file
}

#[test]
#[ignore = "needs Rust's WebAssembly target"]
fn the_classic_codecs_give_the_same_bytes_as_a_module_and_natively() {
    let (native, sandboxed, workers) =
        (cinch::registry(), registry_of("cinch-classic-plugin"), Workers::default());
    assert_eq!(sandboxed.codecs().count(), 11);
    for module in sandboxed.codecs() {
        let built_in = native.codecs().find(|codec| codec.name() == module.name()).unwrap();
        // This is enough to fill the dictionary.
        let long = (module.name() == "lzw").then(|| OwnedBlock::new(prose(400_000), Content::Text));
        for block in seeds(built_in).iter().filter(|seed| seed.data().len() <= 3000).chain(&long) {
            let expected = built_in.encode(block.as_block(), Level::Default, &workers).unwrap();
            let encoded = module.try_encode(block.as_block(), Level::Default, &workers).unwrap();
            assert!(encoded.block().data() == expected.block().data(), "{}", module.name());
        }
    }
}

#[test]
#[ignore = "needs Rust's WebAssembly target"]
fn the_example_packs_files_that_the_stock_binary_extracts() {
    let s = Scratch::new();
    let list: String = (0..2000).map(|n| format!("photos/2024/IMG_{n:05}.jpg\n")).collect();
    s.write("custom.wasm", build("cinch-custom-codec"))
        .write("in/list", list)
        .write("in/hill.stl", mesh(300));
    let checked = s.cinch("methods --check custom.wasm").succeeds();
    assert_eq!(checked.lines(), ["front          OK", "vertices       OK", "stl            OK"]);
    for (chain, file) in [("front+zstd", "in/list"), ("vertices+lzma2", "in/hill.stl")] {
        s.cinch(&format!("create --overwrite a.cinch in --plugin custom.wasm --method {chain}")).succeeds();
        assert!(s.cinch(&format!("list -v a.cinch {file}")).text().contains(&chain.replace('+', ",")));
        s.cinch("extract a.cinch --overwrite -C out").succeeds();
        s.assert_same("in", "out/in");
    }
}

#[test]
#[ignore = "needs Rust's WebAssembly target"]
fn a_modules_splitter_finds_its_kind_in_a_file_longer_than_its_head() {
    let file = mesh(5000);
    let claim = registry_of("cinch-custom-codec").claim(&Source::new(&file)).unwrap();
    let spans = Vec::from_iter(claim.spans.iter().map(|span| (span.len, span.content.kind().name())));
    assert_eq!(spans, [(84, "binary"), (250_000, "mesh")]);
}
