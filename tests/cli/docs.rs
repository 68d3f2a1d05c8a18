//! What the docs and the spec show is true.

use std::collections::BTreeSet;

use cinch::codec::Level;

use crate::common::{Scratch, noise};

/// The lines of the fenced blocks of `language`.
fn fenced<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    let blocks = page
        .split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'));
    blocks.flat_map(str::lines).filter(|line| !line.is_empty()).collect()
}

#[test]
fn the_specs_hex_dump_is_what_its_commands_write() {
    let page = include_str!("../../spec/example.md");
    let mut dump = Vec::new();
    for line in fenced(page, "hexdump") {
        assert_eq!(line[..3].trim().parse(), Ok(dump.len()));
        dump.extend(
            line[5..line.len().min(34)].split_whitespace().map(|hex| u8::from_str_radix(hex, 16).unwrap()),
        );
    }
    let s = Scratch::new();
    s.shell(&page.lines().filter(|line| line.starts_with("    ")).collect::<Vec<_>>().join("\n")).succeeds();
    assert_eq!(s.read("hi.cinch"), dump);
}

#[test]
fn the_guides_commands_work_as_written() {
    let s = Scratch::new();
    s.write("photos/notes.txt", "Lisbon, May\n")
        .write("photos/cache/thumbnail", "x")
        .write("photos/a.raw", noise(1, 9000));
    let commands = fenced(include_str!("../../docs/guide.md"), "sh");
    assert!(commands.len() > 20);
    s.shell(&commands.join("\n")).succeeds();
    assert_eq!(s.read("restored/photos/notes.txt"), b"Lisbon, May\n");
    s.cinch("test repaired.cinch").succeeds();
}

#[test]
fn the_table_of_methods_names_the_chains_that_each_level_offers_for_each_kind() {
    let (page, registry) = (include_str!("../../docs/methods.md"), cinch::registry());
    for kind in registry.kinds() {
        let row = page
            .lines()
            .find(|line| line.to_lowercase().starts_with(&format!("| {} |", kind.name())))
            .unwrap();
        for (level, cell) in [Level::Default, Level::Max].into_iter().zip(row.split('|').skip(3)) {
            let named: BTreeSet<_> = cell.split('`').skip(1).step_by(2).map(str::to_owned).collect();
            assert_eq!(
                named,
                registry.own_chains(level, kind).iter().map(ToString::to_string).collect(),
                "{kind:?}"
            );
        }
    }
}
