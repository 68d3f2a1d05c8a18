//! Keys that ssh-keygen makes encrypt and open archives.

use crate::common::Scratch;

/// A scratch folder with the file `a`, and a key for each name and set of flags.
fn with_keys(keys: &[(&str, &str)]) -> Scratch {
    let s = Scratch::new();
    s.write("a", "secret");
    for (name, flags) in keys {
        s.shell(&format!("ssh-keygen -q -N '' -C 'me at home' -f {name} {flags}")).succeeds();
    }
    s
}

#[test]
#[ignore = "needs ssh-keygen"]
fn each_recipient_opens_the_archive_and_no_one_else_does() {
    let keys = [
        ("ed", "-t ed25519"),
        ("rsa", "-t rsa -b 2048"),
        ("pem", "-t rsa -b 2048 -m PEM"),
        ("other", "-t ed25519"),
    ];
    let s = with_keys(&keys);
    s.shell(r#"cinch create a.cinch a --recipient "$(cat ed.pub)" --recipient "$(cat rsa.pub pem.pub)""#)
        .succeeds();
    s.shell(r"sed 's/$/\r/' ed >crlf").succeeds();
    for key in ["ed", "rsa", "pem", "crlf"] {
        assert_eq!(s.cinch(&format!("cat a.cinch a --identity {key}")).succeeds().text(), "secret");
    }
    s.cinch("cat a.cinch a --identity other").exits(2).says("wrong identity");
    s.cinch("cat a.cinch a --identity ed.pub").exits(2).says("public key");
    s.cinch("create b.cinch a --recipient ed.pub").exits(2).says(r#"--recipient "$(cat ed.pub)""#);
}

#[test]
#[ignore = "needs ssh-keygen"]
fn a_protected_key_takes_its_passphrase_which_then_encrypts_nothing() {
    let s = with_keys(&[("key", "-t ed25519 -a 2 -N sesame")]);
    s.write("right", "sesame\n").write("wrong", "barley\n");
    s.shell(r#"cinch create a.cinch a --recipient "$(cat key.pub)""#).succeeds();
    s.shell("setsid -w cinch list a.cinch --identity key")
        .exits(2)
        .says("key: this SSH key needs its passphrase");
    s.cinch("list a.cinch --identity key --password-file wrong").exits(2).says("key: wrong passphrase");
    s.shell(
        r#"cinch convert a.cinch b.cinch --identity key --password-file right --recipient "$(cat key.pub)""#,
    )
    .succeeds();
    assert_eq!(s.cinch("cat b.cinch --identity key --password-file right").succeeds().text(), "secret");
    s.cinch("cat b.cinch --password-file right").exits(2).says("an identity is needed");
}

#[test]
#[ignore = "needs ssh-keygen"]
fn weak_and_unsupported_keys_are_refused_as_that() {
    let s = with_keys(&[
        ("short", "-t rsa -b 1024"),
        ("curve", "-t ecdsa"),
        ("old", "-t rsa -b 2048 -m PEM -N sesame"),
    ]);
    s.shell(r#"cinch create a.cinch a --recipient "$(cat short.pub)""#).exits(2).says("under 2,048 bits");
    s.shell(r#"cinch create a.cinch a --recipient "$(cat curve.pub)""#).exits(2).says("unsupported type");
    assert!(!s.exists("a.cinch"));
    s.cinch("list a --identity curve").exits(2).says("unsupported type");
    s.cinch("list a --identity old").exits(2).says("ssh-keygen -p");
}
