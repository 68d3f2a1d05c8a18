//! The test's own executable, as a program that a real compiler and linker made.
#![cfg(any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64"))]

use cinch_codec::{Block, Kind, Level, OwnedBlock, Registry, Source, Workers};

#[test]
fn code_and_tables_are_found_and_come_back_from_shorter_streams() {
    let mut registry = Registry::new();
    cinch_programs::register(&mut registry).unwrap();
    let file = std::fs::read(std::env::current_exe().unwrap()).unwrap();
    let spans = registry.split(&Source::new(&file)).unwrap();
    for (kind, method) in [(Kind::Code, "opcodes"), (Kind::Structure, "linkage")] {
        let mut block = OwnedBlock::default();
        for (content, bytes) in Block::new(&file, &spans).parts().filter(|part| part.0.kind() == kind) {
            block.push(bytes, content);
        }
        let workers = Workers::default();
        let packed =
            registry.chain(method).unwrap().trial(block.as_block(), Level::Default, &workers).unwrap();
        assert!(packed.data.len() < block.data().len(), "{method}");
        assert!(registry.decode(&packed.stages, &packed.data, usize::MAX, &workers).unwrap() == block.data());
    }
}
