//! The SQLite methods, as the archiver sees them.

use cinch_codec::{Content, Level, OwnedBlock, Registry, Source, Workers, conformance};

fn registry() -> Registry {
    let mut registry = Registry::new();
    cinch_sqlite::register(&mut registry).unwrap();
    registry
}

/// The start of a database, with `page_size` as its header gives it.
fn header(page_size: [u8; 2], len: usize) -> Vec<u8> {
    let mut file = [b"SQLite format 3\0", &page_size[..]].concat();
    file.resize(len, 0);
    file
}

#[test]
fn every_codec_and_splitter_conforms() {
    let registry = registry();
    registry.codecs().for_each(|codec| conformance::check(codec).unwrap());
    registry.splitters().for_each(|splitter| conformance::check_splitter(splitter).unwrap());
}

#[test]
fn a_file_is_cut_at_its_pages_and_a_torn_end_is_left() {
    for (page_size, page_len) in [([2, 0], 512), ([16, 0], 4096), ([0, 1], 65_536)] {
        let spans = registry().split(&Source::new(&header(page_size, 2 * page_len + 7))).unwrap();
        assert_eq!((spans[0].len, spans[0].content.unit()), (2 * page_len, Some(page_len)));
        assert_eq!((spans[1].len, spans[1].content), (7, Content::Unknown));
    }
}

#[test]
fn a_page_size_that_sqlite_does_not_allow_is_not_claimed() {
    for page_size in [[0, 0], [1, 0], [3, 0]] {
        assert_eq!(registry().split(&Source::new(&header(page_size, 4096))), None);
    }
}

#[test]
fn a_column_of_text_is_left_as_lines() {
    // Page 2 is a table's leaf with the rows (1, 'oak') and (2, 'elm').
    let mut file = header([2, 0], 1024);
    file[512..524].copy_from_slice(&[13, 0, 0, 0, 2, 1, 242, 0, 1, 249, 1, 242]);
    file[1010..].copy_from_slice(b"\x05\x02\x02\x13elm\x05\x01\x02\x13oak");
    let registry = registry();
    let content = registry.split(&Source::new(&file)).unwrap()[0].content;
    let block = OwnedBlock::new(file, content);
    let packed =
        registry.chain("sqlite").unwrap().encode(block.as_block(), Level::Default, &Workers::default());
    assert!(packed.unwrap().data.windows(8).any(|window| window == b"oak\nelm\n"));
}
