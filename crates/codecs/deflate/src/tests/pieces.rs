use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Codec, Content, Level, OwnedBlock, Scanner, Workers};

use crate::codecs::{Expander, gzip};
use crate::pieces::{DeflatePiece, Framing, StreamScanner};
use crate::predict::Profile;
use crate::specimens::{self, Encoder};

/// What scanning a file and rebuilding its pieces came to.
struct Outcome {
    content: Vec<u8>,
    pieces: usize,
    /// The bytes of the file that the pieces stand for, and those that they hold beside their windows.
    packed_len: usize,
    overhead: usize,
}

/// Joins the steps of `file` by twos, and checks that each piece rebuilds its own bytes.
fn in_pieces(framing: Framing, file: &[u8]) -> Outcome {
    let mut scanner = StreamScanner::new(framing);
    let mut outcome = Outcome { content: Vec::new(), pieces: 0, packed_len: 0, overhead: 0 };
    loop {
        let own_start = outcome.content.len();
        let packed_start = outcome.packed_len;
        let mut steps = 0;
        while steps < 2
            && let Some(len) = scanner.step(&file[outcome.packed_len..], &mut outcome.content)
        {
            outcome.packed_len += len;
            steps += 1;
        }
        if steps == 0 {
            return outcome;
        }
        // The window has more than the piece needs on either side.
        let window_start = own_start.saturating_sub(scanner.history_len() + 100);
        let window = [&outcome.content[window_start..], b"and more"].concat();
        let block = OwnedBlock::new(window.clone(), Content::Text);
        let encoded =
            scanner.take_piece(steps).expand(block, own_start - window_start, Level::Default).unwrap();
        let packed = &file[packed_start..outcome.packed_len];
        let rebuilt = Expander(DeflatePiece).decode(encoded.stream(packed.len()), &Workers::default());
        assert!(rebuilt.as_deref() == Ok(packed), "piece {}", outcome.pieces);
        outcome.overhead += encoded.params().len() + encoded.block().data().len() - window.len();
        outcome.pieces += 1;
        if steps < 2 {
            return outcome;
        }
    }
}

fn member(content: &[u8]) -> Vec<u8> {
    [gzip::MAGIC, b"\0\0\0\0\0\0\x03", &Encoder::USUAL.deflate(content), &gzip::trailer(content)].concat()
}

#[test]
fn a_piece_of_zlibs_stream_costs_a_few_bytes_wherever_it_starts() {
    let text = prose(1_700_000);
    let file = specimens::zlib(&text);
    let outcome = in_pieces(Framing::Zlib, &file);
    assert!(outcome.content == text && outcome.pieces >= 3);
    assert_eq!(outcome.packed_len, file.len() - 4);
    assert!(outcome.overhead < 60 * outcome.pieces, "{}", outcome.overhead);
}

#[test]
fn a_hasty_encoder_is_recognised_though_its_history_is_not_known() {
    let text = prose(1_700_000);
    let file = Encoder { profile: Profile { level: 1, ..Profile::USUAL }, ..Encoder::USUAL }.deflate(&text);
    let outcome = in_pieces(Framing::Bare, &file);
    assert!(outcome.content == text && outcome.pieces >= 3);
    assert!(outcome.overhead < file.len() / 25, "{} of {}", outcome.overhead, file.len());
}

#[test]
fn pieces_run_through_the_members_of_a_gzip_file_and_its_stored_blocks() {
    let mixed = [prose(300_000), Rng::new(1).bytes(100_000), prose(300_000)].concat();
    let contents = [prose(900), mixed, Vec::new(), prose(5000), prose(400_000)];
    let file = contents.each_ref().map(|content| member(content)).concat();
    let outcome = in_pieces(Framing::Gzip, &file);
    assert!(outcome.content == contents.concat());
    assert_eq!(outcome.packed_len, file.len() - 8);
}

#[test]
fn a_stream_that_is_cut_short_gives_its_whole_blocks() {
    let text = prose(1_000_000);
    let file = member(&text);
    let outcome = in_pieces(Framing::Gzip, &file[..file.len() * 9 / 10]);
    assert!(text.starts_with(&outcome.content));
    assert!(outcome.content.len() > 750_000, "{}", outcome.content.len());
}
