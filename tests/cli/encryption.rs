//! Passwords, age keys, and frames that have been tampered with.

use std::collections::HashSet;

use cinch_format::frame::{Frame, FrameType};

use crate::common::{Scratch, noise};
use crate::forge;

/// A key pair that was made for these tests, and protects nothing.
pub const IDENTITY: &str = include_str!("../golden/identity.txt");
pub const RECIPIENT: &str = include_str!("../golden/recipient.txt");
const OTHER_IDENTITY: &str = "AGE-SECRET-KEY-12ZT0YTH0A32WWZNAFAY0ACYRMAH95JKE989AHA9YUMXVPKDC6KZSMYM9WX";

fn for_recipient() -> Scratch {
    let s = Scratch::new();
    s.write("in/a", noise(1, 4000))
        .write("in/b", noise(2, 4000))
        .write("key", format!("# a comment\r  {IDENTITY} \r\n"));
    s.cinch(&format!("create --no-solid --recipient {RECIPIENT} a.cinch in")).succeeds();
    s
}

#[test]
#[cfg(target_os = "linux")]
fn a_password_hides_names_and_content_and_a_wrong_one_is_called_that() {
    let s = Scratch::new();
    s.write("in/secret-name", "secret content")
        .write("unix", "pässword\n")
        .write("windows", "\u{FEFF}pa\u{308}ssword\r\n")
        .write("wrong", "pässword ");
    s.cinch("create --encrypt --password-file unix --method store a.cinch in").succeeds();
    assert!(!s.read("a.cinch").windows(6).any(|window| window == b"secret"));
    s.cinch("extract a.cinch --password-file windows -C out").succeeds();
    s.assert_same("in", "out/in");
    s.cinch("test a.cinch --password-file wrong")
        .exits(2)
        .says("a.cinch: wrong password")
        .says("a space at one end")
        .never_says("damage");
    s.shell("setsid -w cinch list a.cinch").exits(2).says("a password is needed").says("--password-file");
    s.shell("setsid -w cinch create --encrypt b.cinch in").exits(2).says("no terminal");
}

#[test]
#[cfg(target_os = "linux")]
fn an_identity_opens_adds_and_compacts_and_another_does_not() {
    let s = for_recipient();
    s.write("in/c", "later").shell("for c in 'add a.cinch in' 'remove a.cinch in/a' 'compact --keep-last 1 a.cinch' 'test a.cinch'; do cinch $c --identity key; done").succeeds();
    assert_eq!(s.cinch("cat a.cinch in/c --identity key").text(), "later");
    assert!(forge::frames(&s.read("a.cinch")).iter().all(|frame| frame.is_sealed == frame.kind.is_secret()));
    s.cinch("list a.cinch").exits(2).says("an identity is needed");
    s.write("other", OTHER_IDENTITY)
        .cinch("list a.cinch --identity other")
        .exits(2)
        .says("wrong identity")
        .never_says("damage");
    s.cinch(&format!("create b.cinch in --recipient {IDENTITY}")).exits(2).never_says("SECRET");
    s.cinch("create b.cinch in --identity key").exits(2).says("--recipient");
    s.write("public", RECIPIENT).cinch("list a.cinch --identity public").exits(2).says("holds a public key");
}

#[test]
fn swapped_dropped_and_unsealed_frames_are_noticed() {
    let s = for_recipient();
    let sound = s.read("a.cinch");
    let [first, second] = forge::frames_of(&sound, FrameType::BLOCK)[..] else { panic!("two blocks") };
    let tamperings = [
        (first, forge::payload(&sound, &second)),
        (Frame { kind: FrameType(0xA0), is_sealed: false, ..first }, forge::payload(&sound, &first)),
        (Frame { is_sealed: false, ..first }, forge::payload(&sound, &first)),
    ];
    for (frame, payload) in tamperings {
        let mut bytes = sound.clone();
        forge::replace(&mut bytes, &frame, payload);
        s.write("b.cinch", bytes).cinch("test b.cinch --identity key").exits(1).says("in/a: damaged");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn an_add_that_is_done_again_repeats_no_nonce_and_its_frames_do_not_mix() {
    let s = for_recipient();
    s.write("in/c", noise(3, 4000))
        .shell("cp a.cinch b.cinch; for a in a b; do cinch add $a.cinch in --identity key; done")
        .succeeds();
    let (one, mut two) = (s.read("a.cinch"), s.read("b.cinch"));
    let block = *forge::frames_of(&one, FrameType::BLOCK).last().unwrap();
    let salts: HashSet<_> =
        [&one, &two].map(|bytes| *forge::payload(bytes, &block).last_chunk::<16>().unwrap()).into();
    assert_eq!(salts.len(), 2);
    forge::replace(&mut two, &block, forge::payload(&one, &block));
    s.write("b.cinch", two)
        .cinch("cat b.cinch in/c --identity key")
        .exits(1)
        .says("not what was written there");
}

#[test]
fn a_strangers_work_factor_is_capped() {
    let s = Scratch::new();
    s.write("f", "x").write("password", "p").cinch("create --password-file password a.cinch f").succeeds();
    let mut bytes = s.read("a.cinch");
    let keys = forge::frames(&bytes)[0];
    let mut payload = forge::payload(&bytes, &keys).to_vec();
    let at = payload.windows(4).position(|window| window == b" 18\n").unwrap();
    payload[at + 1] = b'3';
    forge::replace(&mut bytes, &keys, &payload);
    s.write("a.cinch", bytes)
        .cinch("list a.cinch --password-file password")
        .exits(2)
        .says("work factor of 2^38");
}

#[test]
fn a_destroyed_head_does_not_lock_the_archive_for_good() {
    let s = for_recipient();
    let mut bytes = s.read("a.cinch");
    bytes[..100].fill(0);
    s.write("a.cinch", bytes)
        .cinch("extract a.cinch --identity key -C out")
        .exits(1)
        .says("its spare copy was used");
    s.assert_same("in", "out/in");
}

#[test]
#[cfg(target_os = "linux")]
fn a_plain_archive_in_an_encrypted_ones_place_is_pointed_out() {
    let s = for_recipient();
    s.shell("cinch create plain.cinch in; cinch list plain.cinch --identity key")
        .succeeds()
        .says("not encrypted");
}
