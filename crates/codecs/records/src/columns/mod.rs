//! `columns`: gathers the fields of delimited text by column, as `spec/methods/columns.md` defines it.
//!
//! Each field goes to its column's stream with the byte that ended it, which tells the decoder whether the row
//! goes on. So nothing is parsed that could fail: quotes, CRLF, ragged rows and comments are only bytes.

mod decimal;
mod fields;
mod plan;
mod splitter;

use cinch_codec::{
    Block, Codec, Content, Cost, DecodeError, Encoded, Kind, Level, MethodId, OwnedBlock, Span, Stream,
    Workers,
};
use cinch_coding::bytes::{Cursor, put_prefixed, put_varint};

use self::decimal::Decimals;
use self::fields::take_field;
pub(crate) use self::splitter::TableSplitter;

const MAX_COLUMNS: usize = 1024;
/// A block is declined if the differences of a table come to more than this many times its text.
const MAX_GROWTH: usize = 2;
const WRONG_LENGTH: DecodeError = DecodeError::Corrupt("the tables have the wrong length");

pub(crate) struct Columns;

impl Codec for Columns {
    fn id(&self) -> MethodId {
        MethodId(35)
    }

    fn name(&self) -> &'static str {
        "columns"
    }

    fn summary(&self) -> &'static str {
        "Gathers the fields of CSV and its kin by column"
    }

    fn accepts(&self, block: Block) -> bool {
        block.holds(Kind::Table)
    }

    fn cost(&self, _: Level) -> Cost {
        // Streams that have doubled their room, the output, and the rows that roles are judged from.
        Cost::new(200, 300).with_memory(3 * (1 + MAX_GROWTH), 8 << 20)
    }

    fn encode(&self, block: Block, _: Level, workers: &Workers) -> Option<Encoded> {
        let tables = workers.map(plan::tables(block), |(table, text)| Some((table.gather(text)?, table)));
        let tables: Vec<_> = tables.into_iter().collect::<Option<_>>()?;
        let mut layouts = Vec::new();
        for (streams, table) in &tables {
            layouts.push(table.delimiter);
            put_prefixed(&mut layouts, &table.roles.iter().map(|role| role.to_byte()).collect::<Vec<_>>());
            streams.iter().for_each(|stream| put_varint(&mut layouts, stream.len() as u64));
        }
        let mut out = Vec::new();
        put_prefixed(&mut out, &layouts);
        out.reserve_exact(tables.iter().flat_map(|(streams, _)| streams).map(Vec::len).sum());
        let head = Span { len: out.len(), content: Content::Binary };
        tables.into_iter().flat_map(|(streams, _)| streams).for_each(|stream| out.extend(stream));
        let text = Span { len: out.len() - head.len, content: Content::Text };
        Some(Encoded::with_spans(out, vec![head, text]))
    }

    fn decode_memory(&self, stream: Stream) -> usize {
        let per_column = size_of::<Role>() + size_of::<Column>() + size_of::<&[u8]>();
        stream.decoded_len.saturating_add(2 * MAX_COLUMNS * per_column)
    }

    fn decode(&self, stream: Stream, _: &Workers) -> Result<Vec<u8>, DecodeError> {
        let mut input = Cursor::new(stream.data);
        let mut layouts = Cursor::new(input.prefixed()?);
        let mut out = Vec::with_capacity(stream.decoded_len);
        while !layouts.is_empty() {
            let table = Table::read(&mut layouts)?;
            let streams = (0..table.stream_count()).map(|_| input.take(layouts.length(usize::MAX)?));
            table.scatter(streams.collect::<Result<_, _>>()?, &mut out, stream.decoded_len)?;
        }
        input.finish()?;
        if out.len() == stream.decoded_len { Ok(out) } else { Err(WRONG_LENGTH) }
    }

    fn specimens(&self) -> Vec<OwnedBlock> {
        let mut block = OwnedBlock::new(b"not a table".to_vec(), Content::Text);
        let oddities =
            "# a comment\r\n\r\n1,2,3,4,5,6,7\r\nn/a,\"two\r\nlines\",\"\"\"\",-0.0\r\n7,\"unclosed";
        block.push((trades(150) + oddities).as_bytes(), Content::Table { delimiter: b',' });
        block.push(trades(40).replace(',', "\t").as_bytes(), Content::Table { delimiter: b'\t' });
        let with_too_long_a_number = eighths(100) + "123456789012345678;1\n";
        vec![block, OwnedBlock::new(with_too_long_a_number.into(), Content::Table { delimiter: b';' })]
    }
}

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Text,
    /// Text that follows from the column before, and so stays beside it.
    Joined,
    /// Numbers that are near the last in their column.
    Numbers(Decimals),
}

impl Role {
    const FIRST_NUMBERS: u8 = 128;

    fn to_byte(self) -> u8 {
        match self {
            Self::Text => 0,
            Self::Joined => 1,
            Self::Numbers(Decimals { least, most }) => Self::FIRST_NUMBERS + 10 * most + least,
        }
    }

    fn from_byte(byte: u8) -> Option<Self> {
        match byte {
            0 => Some(Self::Text),
            1 => Some(Self::Joined),
            _ => byte
                .checked_sub(Self::FIRST_NUMBERS)
                .and_then(|n| Decimals::new(n % 10, n / 10))
                .map(Self::Numbers),
        }
    }
}

/// How some text is cut. With no roles it is not cut at all.
#[derive(Debug)]
struct Table {
    delimiter: u8,
    roles: Vec<Role>,
}

/// A column's part in gathering or scattering.
struct Column {
    role: Role,
    stream: usize,
    /// Whether its delimiter and line feed change places, so that each entry of its stream is a line.
    exchanges: bool,
    /// The column after its delimiter.
    next: usize,
    last_number: i64,
}

impl Table {
    fn read(layouts: &mut Cursor) -> Result<Self, DecodeError> {
        let (delimiter, roles) = (layouts.u8()?, layouts.prefixed()?);
        let is_sound = roles.len() <= MAX_COLUMNS && roles.first() != Some(&Role::Joined.to_byte());
        let roles = is_sound.then(|| roles.iter().map(|&byte| Role::from_byte(byte)).collect()).flatten();
        Ok(Self { delimiter, roles: roles.ok_or(DecodeError::Corrupt("a table's columns are not valid"))? })
    }

    fn stream_count(&self) -> usize {
        self.roles.iter().filter(|&&role| role != Role::Joined).count().max(1)
    }

    fn columns(&self) -> Vec<Column> {
        let mut streams = 0;
        let column = |(at, &role): (usize, &Role)| {
            streams += usize::from(role != Role::Joined);
            let exchanges = self.roles.get(at + 1).is_some_and(|&next| next != Role::Joined);
            Column {
                role,
                stream: streams - 1,
                exchanges,
                next: (at + 1).min(self.roles.len() - 1),
                last_number: 0,
            }
        };
        self.roles.iter().enumerate().map(column).collect()
    }

    fn exchange(&self, column: &Column, terminator: u8) -> u8 {
        if column.exchanges { terminator ^ self.delimiter ^ b'\n' } else { terminator }
    }

    /// Deals the fields of `text` out to streams, unless its numbers grow by more than [`MAX_GROWTH`].
    fn gather(&self, mut text: &[u8]) -> Option<Vec<Vec<u8>>> {
        if self.roles.is_empty() {
            return Some(vec![text.to_vec()]);
        }
        let (mut streams, mut columns, mut at) = (vec![Vec::new(); self.stream_count()], self.columns(), 0);
        let mut room = MAX_GROWTH * text.len();
        while !text.is_empty() {
            let column = &mut columns[at];
            let stream = &mut streams[column.stream];
            if let Role::Numbers(decimals) = column.role {
                let start = stream.len();
                decimals.encode(&mut text, &mut column.last_number, stream);
                room = room.checked_sub(stream.len() - start)?;
            }
            let (field, terminator) = take_field(&mut text, self.delimiter);
            stream.extend_from_slice(field);
            stream.extend(terminator.map(|terminator| self.exchange(column, terminator)));
            at = if terminator == Some(b'\n') { 0 } else { column.next };
        }
        Some(streams)
    }

    /// Undoes [`gather`](Self::gather), appending to `out` until it has at most `max_len` bytes.
    fn scatter(&self, mut streams: Vec<&[u8]>, out: &mut Vec<u8>, max_len: usize) -> Result<(), DecodeError> {
        let append = |out: &mut Vec<u8>, bytes: &[u8]| {
            (out.len() + bytes.len() <= max_len).then(|| out.extend_from_slice(bytes)).ok_or(WRONG_LENGTH)
        };
        if self.roles.is_empty() {
            return append(out, streams[0]);
        }
        let (mut columns, mut at) = (self.columns(), 0);
        while !streams[columns[at].stream].is_empty() {
            let column = &mut columns[at];
            let stream = &mut streams[column.stream];
            if let Role::Numbers(decimals) = column.role {
                append(out, decimals.decode(stream, &mut column.last_number, &mut [0; _])?)?;
            }
            let (field, terminator) = take_field(stream, self.delimiter);
            append(out, field)?;
            let Some(terminator) = terminator.map(|terminator| self.exchange(column, terminator)) else {
                break;
            };
            append(out, &[terminator])?;
            at = if terminator == b'\n' { 0 } else { column.next };
        }
        streams.into_iter().try_for_each(|stream| Cursor::new(stream).finish())
    }
}

/// A CSV file with a clock, a name, a place that follows from the name, and a wandering price.
fn trades(rows: usize) -> String {
    const FIRMS: [&str; 5] = ["Ash,Leeds", "\"Birch, Son\",Oslo", "Cedar,Lyon", "Elm,Porto", "Fir,Graz"];
    let (mut rng, mut time, mut cents) = (cinch_codec::conformance::Rng::new(1), 1_700_000_000, 123_456);
    let row = |_| {
        (time, cents) = (time + rng.below(90), cents + rng.below(19) - 9);
        format!("{time},{},-{}.{:02}\r\n", FIRMS[rng.below(FIRMS.len())], cents / 100, cents % 100)
    };
    ["time,firm,town,price\r\n".to_owned()].into_iter().chain((0..rows).map(row)).collect()
}

/// Two columns: a number that rises through zero and has from none to three decimals, and a digit.
fn eighths(rows: i32) -> String {
    (0..rows).map(|row| format!("{};{}\n", f64::from(row - 40) / 8.0, row % 3)).collect()
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::Rng;

    use super::*;

    fn table(delimiter: u8) -> Table {
        let cents = Role::Numbers(Decimals { least: 1, most: 2 });
        Table { delimiter, roles: vec![cents, Role::Text, Role::Joined, Role::Text] }
    }

    #[test]
    fn each_stream_holds_its_columns_as_lines() {
        let streams = table(b',').gather(b"1.25,\"a,b\",c,d\n1.2,e,f,g,h\n# note\n1.20,i").unwrap();
        assert_eq!(streams, [&b"+125\n-5\n=# note,=1.20\n"[..], b"\"a,b\",c\ne,f\ni", b"d\ng,h\n"]);
    }

    #[test]
    fn numbers_whose_differences_are_far_longer_are_declined() {
        let table = Table { delimiter: b',', roles: vec![Role::Numbers(Decimals { least: 0, most: 9 })] };
        assert_eq!(table.gather(&b"1\n9\n".repeat(50)), None);
    }

    #[test]
    fn any_jumble_comes_back() {
        const ALPHABET: &[u8] = b",\n1.0-\"\r=+x";
        let mut rng = Rng::new(3);
        for round in 0..20_000 {
            let text: Vec<_> = (0..round % 40).map(|_| ALPHABET[rng.below(ALPHABET.len())]).collect();
            let (table, mut back) = (table(b",,,\n.-=+"[round / 40 % 8]), Vec::new());
            let streams = table.gather(&text).unwrap();
            table.scatter(streams.iter().map(Vec::as_slice).collect(), &mut back, text.len()).unwrap();
            assert_eq!(back, text);
        }
    }
}
