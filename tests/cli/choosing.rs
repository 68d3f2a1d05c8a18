//! Each file gets the method that suits it.

use cinch::codec::conformance::{Rng, prose};

use crate::common::{Scratch, noise};

/// The size of an archive of `paths`.
fn size(s: &Scratch, flags: &str, paths: &str) -> usize {
    s.cinch(&format!("create {flags} - {paths}")).succeeds().stdout.len()
}

fn methods_of(s: &Scratch, path: &str) -> String {
    s.cinch(&format!("list --json a.cinch {path}")).json()[0]["methods"].to_string()
}

/// Lines that each differ a little from one that came long before: LZ gains from its length, and sorting less.
fn sorted_words(count: usize) -> Vec<u8> {
    let mut rng = Rng::new(1);
    let mut word = [b'a'; 14];
    let mut text = Vec::new();
    for _ in 0..count {
        let kept_len = 8 + rng.below(5);
        word[kept_len..].iter_mut().for_each(|letter| *letter = b'a' + rng.below(26) as u8);
        word[rng.below(8)] = b'a' + rng.below(26) as u8;
        text.extend([&word[..], b" ", &word.to_ascii_uppercase(), b"\n"].concat());
    }
    text
}

/// A table in code that comes twelve times, each a little changed. A short sample sees none of that.
fn repeated_table() -> Vec<u8> {
    let mut rng = Rng::new(4);
    let mut values: Vec<_> = (0..1500).map(|_| rng.below(1000)).collect();
    let mut text = String::new();
    for _ in 0..12 {
        for (at, value) in values.iter_mut().enumerate() {
            if rng.below(5) == 0 {
                *value = rng.below(1000);
            }
            text += &format!("{:#06x} = {:x}; ", *value * 7, at / 6 * 6 + at % 6 * 0x10);
            if rng.below(1000) == 0 {
                text.push('\n');
            }
        }
    }
    text.into_bytes()
}

/// Records of 12 bytes whose fields go together, so that taking them apart loses.
fn linked_records(count: usize) -> Vec<u8> {
    let mut rng = Rng::new(2);
    let kinds: Vec<_> = (0..3000).map(|_| [&[7, 0, 0][..], &rng.bytes(9)].concat()).collect();
    (0..count).flat_map(|_| kinds[rng.below(kinds.len())].clone()).collect()
}

/// Records of 20 bytes that hold a counter, a slow reading and noise.
fn readings(count: u32) -> Vec<u8> {
    let mut rng = Rng::new(3);
    let record =
        |n: u32| [&(n * 977).to_le_bytes()[..], &[0; 9], &(n / 3).to_le_bytes(), &rng.bytes(3)].concat();
    (0..count).flat_map(record).collect()
}

#[test]
fn a_file_alone_is_within_three_percent_of_every_general_method() {
    let s = Scratch::new();
    s.write("prose", prose(250_000)).write("words", sorted_words(9000));
    s.write("linked", linked_records(25_000)).write("readings", readings(12_000));
    s.write("table", repeated_table());
    for name in ["prose", "words", "linked", "readings", "table"] {
        let chosen = size(&s, "", name);
        for method in ["zstd", "lzma2", "bwt"] {
            let forced = size(&s, &format!("--method {method}"), name);
            assert!(chosen * 100 <= forced * 103, "{name}: {chosen}, and {forced} with {method}");
        }
    }
}

#[test]
fn records_of_unlike_strides_get_their_own_methods() {
    let s = Scratch::new();
    s.write("in/linked", linked_records(40_000)).write("in/readings", readings(25_000)).round_trip("");
    assert!(!methods_of(&s, "in/linked").contains("records"));
    assert!(methods_of(&s, "in/readings").contains("records"));
}

#[test]
fn large_files_share_a_block_only_if_they_are_alike() {
    let s = Scratch::new();
    let shapeless = |seed| -> Vec<u8> { noise(seed, 2_200_000).iter().map(|byte| byte % 32).collect() };
    // No chunk of the copy is whole, so only a shared block can save it.
    let mut edited = shapeless(1);
    edited.iter_mut().step_by(5000).for_each(|byte| *byte ^= 1);
    s.write("a", shapeless(1)).write("b", edited).write("c", shapeless(2));
    let log = s.cinch("create -v --method lzma2 a.cinch a b c").succeeds();
    log.says("4400000 bytes of binary").says("2200000 bytes of binary");
}
