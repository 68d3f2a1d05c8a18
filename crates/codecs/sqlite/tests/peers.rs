//! Databases that SQLite itself writes are taken apart, shrunk and rebuilt.

use std::process::Command;

use cinch_codec::{Block, Level, OwnedBlock, Registry, Source, Workers};

/// Rows of repeatable noise, an unlike table between them, updates, deletes, and values that overflow.
const AGEING: &str = "
    CREATE TABLE item(id INTEGER PRIMARY KEY, name TEXT, size INT, price REAL, note);
    CREATE TABLE tag(name TEXT, item INT, PRIMARY KEY (name, item)) WITHOUT ROWID;
    CREATE TRIGGER tagged AFTER INSERT ON item BEGIN INSERT INTO tag VALUES ('#' || new.name, new.id); END;
    INDEXES
    INSERT INTO item SELECT value, char(65 + value % 2 * 32 + value * value % 23) || (value * value * 7919 % 10007),
        value * value * value % 100003, value * value % 997 / 100.0,
        CASE value % 500 WHEN 0 THEN replace(hex(zeroblob(value * 10)), '0', 'ab') END
        FROM generate_series(1, 6000);
    UPDATE item SET note = 'changed ' || size WHERE size % 11 = 0;
    DELETE FROM item WHERE size % 13 = 0 OR id BETWEEN 2000 AND 2600;";
const INDEXES: &str = "
    CREATE INDEX by_name ON item(name COLLATE NOCASE);
    CREATE INDEX by_price ON item(price DESC, size);
    CREATE INDEX by_item ON tag(item);";

/// The file that the `sqlite3` program leaves after `settings` and [`AGEING`].
fn database(settings: &[&str], indexes: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("test.db");
    let mut command = Command::new("sqlite3");
    command.arg(&path).args(["PRAGMA secure_delete = 0", "PRAGMA synchronous = 0"]).args(settings);
    let output = command.arg(AGEING.replace("INDEXES", indexes)).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    std::fs::read(path).unwrap()
}

fn registry() -> Registry {
    let mut registry = Registry::new();
    cinch_sqlite::register(&mut registry).unwrap();
    cinch_text::register(&mut registry).unwrap();
    registry
}

/// The length that `method` makes of `block`, which it must give back.
fn packed_len(method: &str, block: Block) -> usize {
    let chain = registry().chain(method).unwrap();
    chain.encode(block, Level::Default, &Workers::default()).unwrap().data.len()
}

fn split(file: Vec<u8>) -> OwnedBlock {
    let mut block = OwnedBlock::default();
    let spans = registry().split(&Source::new(&file)).unwrap();
    Block::new(&file, &spans).parts().for_each(|(content, bytes)| block.push(bytes, content));
    block
}

#[test]
#[ignore = "needs sqlite3"]
fn every_layout_takes_two_thirds_of_what_block_sorting_does() {
    let layouts: [&[&str]; 7] = [
        &["PRAGMA page_size = 512"],
        &["PRAGMA page_size = 65536"],
        &["PRAGMA page_size = 1024", "PRAGMA encoding = 'UTF-16le'", "PRAGMA auto_vacuum = FULL"],
        &["PRAGMA encoding = 'UTF-16be'", "PRAGMA auto_vacuum = INCREMENTAL"],
        &["PRAGMA journal_mode = WAL"],
        &[".filectrl reserve_bytes 32", "VACUUM"],
        &[".dbconfig legacy_file_format on"],
    ];
    for settings in layouts {
        let block = split(database(settings, INDEXES));
        let ours = packed_len("sqlite-bwt", block.as_block());
        let general = packed_len("bwt", block.as_block());
        assert!(ours < general * 2 / 3, "{settings:?}: {ours} against {general}");
    }
}

#[test]
#[ignore = "needs sqlite3"]
fn indexes_cost_little_beside_their_tables() {
    let len_with = |indexes| packed_len("sqlite-bwt", split(database(&[], indexes)).as_block());
    let (with, without) = (len_with(INDEXES), len_with(""));
    // Their 16,000 entries are in no order of rowid, which alone would take 12 bits each.
    assert!(with - without < 16_000 * 12 / 8, "{with} against {without}");
}

#[test]
#[ignore = "needs sqlite3"]
fn a_database_that_is_torn_and_cut_short_still_gains() {
    let mut file = database(&[], INDEXES);
    file.truncate(file.len() - 10_000);
    for start in (5000..file.len() - 8192).step_by(40_000) {
        file.copy_within(start + 4096..start + 6000, start);
    }
    let block = split(file);
    assert!(packed_len("sqlite-bwt", block.as_block()) < packed_len("bwt", block.as_block()));
}
