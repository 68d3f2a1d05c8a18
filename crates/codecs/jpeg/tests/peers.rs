//! Images that libjpeg-turbo writes are taken apart, shrunk and rebuilt.

use std::io::Write;
use std::process::{Command, Stdio};

use cinch_codec::conformance::Rng;
use cinch_codec::{Content, Level, OwnedBlock, Registry, Workers};

/// A PPM of waves, with a flat band and a grainy one.
fn picture() -> Vec<u8> {
    let (mut ppm, mut rng) = (b"P6 333 250 255\n".to_vec(), Rng::new(1));
    for (x, y) in (0..250).flat_map(|y| (0..333).map(move |x| (f64::from(x), f64::from(y)))) {
        let (contrast, grain) = [(90.0, 4), (0.0, 0), (60.0, 40)][(y / 84.0) as usize];
        ppm.extend(
            [9.0, 14.0, 23.0].map(|period| {
                (100.0 + contrast * (x / period + y / 11.0).sin()) as u8 + rng.below(grain) as u8
            }),
        );
    }
    ppm
}

fn cjpeg(options: &str) -> Vec<u8> {
    let mut command = Command::new("cjpeg");
    let mut child =
        command.args(options.split(' ')).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    std::thread::spawn(move || stdin.write_all(&picture()));
    child.wait_with_output().unwrap().stdout
}

#[test]
#[ignore = "needs cjpeg"]
fn every_mode_of_libjpeg_comes_back_smaller() {
    let mut registry = Registry::new();
    cinch_jpeg::register(&mut registry).unwrap();
    let modes = [
        "-baseline",
        "-optimize -sample 2x1 -restart 1",
        "-grayscale -quality 5",
        "-rgb -quality 95 -restart 1B",
        "-sample 4x1,1x2,1x1",
        "-progressive",
        "-progressive -quality 100 -sample 1x1",
        "-progressive -quality 20 -restart 5B",
    ];
    for (options, method) in modes.into_iter().flat_map(|options| [(options, "jpeg"), (options, "jpeg-mix")])
    {
        let block = OwnedBlock::new(cjpeg(options), Content::Jpeg);
        let packed =
            registry.chain(method).unwrap().encode(block.as_block(), Level::Default, &Workers::default());
        let (before, after) = (block.data().len(), packed.expect(options).data.len());
        assert!(after < before * 19 / 20, "{method} {options}: {after} from {before}");
    }
}
