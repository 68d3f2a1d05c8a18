//! What the docs and the spec show is true.

use crate::common::Scratch;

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
