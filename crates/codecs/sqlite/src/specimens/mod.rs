//! Small databases that between them reach every path of the methods.

mod builder;

use cinch_codec::conformance::{Rng, prose};
use cinch_codec::{Content, OwnedBlock};

use self::builder::{Builder, Entry, row};
use crate::format::page::PageType;
use crate::format::record::Dialect;
use crate::format::value::Word;
use crate::format::{Format, RowKind};
use crate::splitter::content;

const PLAIN: Format = Format { page_len: 1024, usable_len: 1024 };
const RESERVING: Format = Format { page_len: 512, usable_len: 504 };

pub fn files() -> Vec<Vec<u8>> {
    vec![readings(), aged(), journeys()]
}

pub fn blocks() -> Vec<OwnedBlock> {
    // Two databases and other bytes, with pages missing from the middle of an overflow chain.
    let aged = aged();
    let aged_content = content(RESERVING, 1);
    let mut jumble = OwnedBlock::new(aged[..3 * 512].to_vec(), aged_content);
    jumble.push(&aged[4 * 512..], aged_content.after(4 * 512));
    jumble.push(b"not a page", Content::Text);
    jumble.push(&aged[512..1024], aged_content.after(512));
    jumble.push(&readings()[..2500], content(PLAIN, 2));
    vec![
        OwnedBlock::new(readings(), content(PLAIN, 0)),
        OwnedBlock::new(aged, aged_content),
        jumble,
        OwnedBlock::new(journeys(), content(PLAIN, 3)),
    ]
}

/// A table of readings from a few stations, with an index on the station and the falling time.
fn readings() -> Vec<u8> {
    const STATIONS: [(&str, i64); 4] = [("ash", 70_000), ("Birch", 9), ("cedar", -4000), ("Elm", 1 << 40)];
    const ROWS: i64 = 192;
    let mut rng = Rng::new(1);
    let mut meters = STATIONS.map(|(_, start)| start);
    let mut rows = Vec::new();
    let mut keys = Vec::new();
    for rowid in 1..=ROWS {
        let station = rng.below(STATIONS.len());
        let name = STATIONS[station].0;
        let time = 1_700_000_000_000 + 60_000 * rowid;
        meters[station] += rng.below(5) as i64;
        let path = format!("{name}/{}", rowid / 8);
        let words = [
            Word::Integer(rowid),
            Word::Text(name.as_bytes()),
            Word::Integer(STATIONS[station].1),
            Word::Integer(time),
            Word::Integer(time + rng.below(3) as i64),
            Word::Integer(meters[station]),
            Word::Real(((rowid + 200) as f64 / 100.0).to_bits()),
            Word::Text(path.as_bytes()),
        ];
        rows.push(Entry::from(row(RowKind::Table, Dialect::Modern, &words)));
        keys.push((name, time, rowid));
    }
    // This entry's row is in another block.
    keys.push(("fir", 0, 9999));
    keys.sort_by_key(|&(name, time, _)| (name.to_lowercase(), -time));

    let mut builder = Builder::new(PLAIN);
    let mut branches = Vec::new();
    for (page, last) in rows.chunks(16).zip((16..).step_by(16)) {
        let child = builder.page(PageType::TableLeaf, page, 0);
        branches
            .push(Entry { child, ..row(RowKind::Branch, Dialect::Modern, &[Word::Integer(last)]).into() });
    }
    let last_child = branches.pop().map_or(0, |branch| branch.child);
    builder.page(PageType::TableInterior, &branches, last_child);

    // The later rows were added to the index one by one.
    let entry = |&(name, time, rowid): &(&str, i64, i64)| {
        let words = [Word::Text(name.as_bytes()), Word::Integer(time), Word::Integer(rowid)];
        Entry { age: rowid.max(150) as usize, ..row(RowKind::Index, Dialect::Modern, &words).into() }
    };
    let entries: Vec<_> = keys.iter().map(entry).collect();
    let mut dividers = Vec::new();
    for page in entries.chunks(40) {
        let (divider, leaf) = page.split_last().expect("a chunk is not empty");
        dividers.push(Entry { child: builder.page(PageType::IndexLeaf, leaf, 0), ..divider.clone() });
    }
    let last_child = builder.page(PageType::IndexLeaf, &[], 0);
    builder.page(PageType::IndexInterior, &dividers, last_child);
    builder.file
}

/// A table without rowids, sorted by its first two columns. Each stop is one of two that follow the last, the
/// weather seldom changes, and the drivers take turns.
fn journeys() -> Vec<u8> {
    const REMARK: &[u8] = b"The same in every row, so that a sample of the bytes has many rows.";
    let mut rng = Rng::new(3);
    let names = rng.bytes(64);
    let name = |number: usize| Word::Blob(&names[number..][..8]);
    let mut minute = 0;
    let mut stop = 0;
    let mut weather = 0;
    let mut rows = Vec::new();
    for at in 0..240 {
        minute = if at % 3 == 0 { rng.below(300) } else { minute + 1 };
        stop = (2 * stop + rng.below(2)) % 8;
        if rng.below(3) == 0 {
            weather = rng.below(6);
        }
        let words = [
            Word::Integer(at / 3),
            Word::Integer(minute as i64),
            name(stop),
            name(10 + weather),
            name(20 + at as usize % 7),
            Word::Text(REMARK),
        ];
        rows.push(Entry::from(row(RowKind::Index, Dialect::Modern, &words)));
    }
    let mut builder = Builder::new(PLAIN);
    for page in rows.chunks(9) {
        builder.page(PageType::IndexLeaf, page, 0);
    }
    builder.file
}

/// Values that overflow, cells out of order, stale copies, free pages, and rows that SQLite would not write.
fn aged() -> Vec<u8> {
    let mut rng = Rng::new(2);
    let mut builder = Builder::new(RESERVING);
    let text = prose(1500);
    let noise = rng.bytes(490);
    let table_row = |dialect, words: &[Word]| Entry::from(row(RowKind::Table, dialect, words));
    let large = [
        table_row(Dialect::Modern, &[Word::Integer(-5), Word::Text(&text), Word::Null]),
        table_row(
            Dialect::Modern,
            &[Word::Integer(i64::MAX), Word::Blob(&noise), Word::Real(f64::NAN.to_bits())],
        ),
    ];
    builder.page(PageType::TableLeaf, &large[..1], 0);
    builder.page(PageType::TableLeaf, &large[1..], 0);

    let note = |rowid: usize| {
        let dialect = if rowid < 4 { Dialect::Legacy } else { Dialect::Modern };
        let words = [
            Word::Integer(rowid as i64),
            Word::Integer(rowid as i64 % 2),
            Word::Text(&text[7 * rowid..][..14]),
        ];
        table_row(dialect, &words)
    };
    let mut notes: Vec<_> = (1..12).map(|rowid| Entry { age: rng.below(4), ..note(rowid) }).collect();
    notes[2].stale = [note(5).row, note(4).row, vec![0; 30], b"deleted".to_vec()].concat();
    notes[6].stale = vec![0xEE; 2];
    // The integer 5 in two bytes.
    notes[8].row = vec![4, 9, 2, 2, 0, 5];
    builder.page(PageType::TableLeaf, &notes, 0);

    // A table without rowids, and an index on it.
    let pairs: Vec<_> = (0..20).map(|at| (&text[9 * at..][..6], 300 + 7 * rng.below(900) as i64)).collect();
    let mut by_word = pairs.clone();
    by_word.sort_unstable();
    let mut by_number = pairs;
    by_number.sort_unstable_by_key(|&(word, number)| (number, word));
    let index_row = |words: &[Word]| Entry::from(row(RowKind::Index, Dialect::Modern, words));
    let table = by_word
        .iter()
        .map(|&(word, number)| index_row(&[Word::Text(word), Word::Integer(number), Word::Null]));
    builder.page(PageType::IndexLeaf, &table.collect::<Vec<_>>(), 0);
    let index = by_number.iter().map(|&(word, number)| index_row(&[Word::Integer(number), Word::Text(word)]));
    builder.page(PageType::IndexLeaf, &index.collect::<Vec<_>>(), 0);
    builder.page(PageType::IndexLeaf, &[index_row(&[Word::Blob(&text[..200])])], 0);

    // An index on a column of every type, and a row with more columns than its page may have plans.
    let reals = [-2.5, 0.5].map(|real: f64| Word::Real(real.to_bits()));
    let rising = [Word::Null, reals[0], Word::Integer(-2), reals[1], Word::Text(b"a"), Word::Blob(b"\n")];
    let keys = rising.into_iter().zip([4, 2, 6, 1, 5, 3].map(Word::Integer));
    let entries: Vec<_> = keys.map(|(key, rowid)| index_row(&[key, rowid])).collect();
    builder.page(PageType::IndexLeaf, &entries, 0);
    let rows = [3, 1, 5, 0, 4, 2].into_iter().zip(1..);
    let rows = rows.map(|(at, rowid)| table_row(Dialect::Modern, &[Word::Integer(rowid), rising[at]]));
    builder.page(PageType::TableLeaf, &rows.collect::<Vec<_>>(), 0);
    builder.page(PageType::IndexLeaf, &[index_row(&rising.repeat(4))], 0);

    // A free list of one page, and a page whose cell lies past its end.
    let free = builder.raw_page(&[]);
    builder.raw_page([0, 1, free].map(u32::to_be_bytes).as_flattened());
    builder.raw_page(&[13, 0, 0, 0, 1, 1, 0, 0, 0xFF, 0xFF]);
    builder.file
}
