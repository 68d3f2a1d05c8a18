//! What LAME and Shine write is taken apart, shrunk and rebuilt.

use std::f64::consts::TAU;
use std::io::Write;
use std::process::{Command, Stdio};

use cinch_codec::conformance::Rng;
use cinch_codec::{Content, Level, OwnedBlock, Registry, Workers};
use cinch_mp3::MP3;

const RATE: u32 = 44_100;

/// Four seconds of stereo: notes with overtones, a drum that makes for short blocks, and some hiss.
fn wav() -> Vec<u8> {
    let len = 4 * RATE * 4;
    let mut wav = [b"RIFF".as_slice(), &(len + 36).to_le_bytes(), b"WAVEfmt \x10\0\0\0\x01\0\x02\0"].concat();
    wav.extend(
        [&RATE.to_le_bytes()[..], &(4 * RATE).to_le_bytes(), b"\x04\0\x10\0data", &len.to_le_bytes()]
            .concat(),
    );
    let mut rng = Rng::new(1);
    for time in (0..4 * RATE).map(|sample| f64::from(sample) / f64::from(RATE)) {
        let pitch = [220.0, 277.0, 330.0, 440.0][time as usize];
        let note: f64 =
            (1..8).map(f64::from).map(|overtone| (TAU * pitch * overtone * time).sin() / overtone).sum();
        let loudness = 0.01 + (-60.0 * (time % 0.7)).exp();
        for pan in [5000.0, 3000.0] {
            let noise = loudness * (rng.below(20_000) as f64 - 10_000.0);
            wav.extend(((pan * note + noise) as i16).to_le_bytes());
        }
    }
    wav
}

/// Checks that what `program` makes of the sound with `options` shrinks by a tenth, and by more at `max`. A
/// frame that does not parse is coded as plain bytes, so a wrong table would show here.
fn check(program: &str, options: &str) {
    let mut command = Command::new(program);
    command.args(options.split(' ')).args(["-", "-"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    std::thread::spawn(move || stdin.write_all(&wav()));
    let block = OwnedBlock::new(child.wait_with_output().unwrap().stdout, Content::custom(&MP3, [0; 3]));

    let mut registry = Registry::new();
    cinch_mp3::register(&mut registry).unwrap();
    let [quick, mixed] = ["mp3", "mp3-mix"].map(|method| {
        let packed =
            registry.chain(method).unwrap().encode(block.as_block(), Level::Default, &Workers::default());
        packed.expect(options).data.len()
    });
    let before = block.data().len();
    assert!(quick < before * 9 / 10 && mixed < quick, "{options}: {quick} and {mixed} from {before}");
}

#[test]
#[ignore = "needs lame"]
fn every_rate_and_mode_of_lame_comes_back_smaller() {
    let modes = [
        "-b 128",
        "-V 2 -m s -p",
        "--abr 160 --resample 48 -m f",
        "-b 96 --resample 32 -m d --nores",
        "--freeformat -b 400",
        "-b 64 --resample 24",
        "-V 6 --resample 22.05",
        "-b 32 --resample 16 -m m -p",
        "-b 32 --resample 12",
        "-V 4 --resample 11.025 -m m",
        "-b 16 --resample 8 -m m",
    ];
    for mode in modes {
        check("lame", &format!("--quiet {mode}"));
    }
}

#[test]
#[ignore = "needs shineenc"]
fn the_stuffed_granules_of_shine_come_back_smaller() {
    check("shineenc", "-q -b 128");
    check("shineenc", "-q -b 320");
}
