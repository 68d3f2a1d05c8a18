//! Recognises delimited text, by lines that agree on their number of fields.

use cinch_codec::{Confidence, Content, Region, Source, Splitter};

use super::fields::{usual_width, whole_rows};

const DELIMITERS: [u8; 4] = *b",\t;|";
/// A shorter file gains less than it loses by leaving the text around it.
const MIN_LEN: usize = 16 << 10;
/// The middle of the file is read too, so that a heading cannot speak for the whole.
const WINDOW_LEN: usize = 16 << 10;
const MIN_ROWS: usize = 8;
/// One row in this many may differ from the rest.
const ROWS_PER_ODD_ROW: usize = 10;
/// Lines with one delimiter and longer fields than this are a list with remarks, which gains nothing.
const MAX_PAIR_FIELD_LEN: usize = 16;

pub(crate) struct TableSplitter;

impl Splitter for TableSplitter {
    fn name(&self) -> &'static str {
        "table"
    }

    fn confidence(&self) -> Confidence {
        Confidence::Guess
    }

    fn split(&self, source: &Source) -> Option<Vec<Region>> {
        if source.len() < MIN_LEN || Content::probe(source.head()) != Content::Text {
            return None;
        }
        let widths = DELIMITERS
            .into_iter()
            .filter_map(|delimiter| Some((width(source.head(), delimiter)?, delimiter)));
        let (head_width, delimiter) = widths.max()?;
        let middle = source.read((source.len() - WINDOW_LEN) / 2, WINDOW_LEN);
        let is_table =
            whole_rows(&middle, delimiter).len() >= MIN_ROWS && width(&middle, delimiter) == Some(head_width);
        is_table.then(|| vec![Region::new(0, source.len(), Content::Table { delimiter })])
    }

    fn specimens(&self) -> Vec<Vec<u8>> {
        vec![super::trades(600).into(), super::eighths(2200).into()]
    }
}

/// The number of fields that nearly all rows of `window` have, if it is more than one.
fn width(window: &[u8], delimiter: u8) -> Option<usize> {
    // Most text has too few delimiters to be worth cutting into rows.
    let count = |byte| memchr::memchr_iter(byte, window).count();
    if 2 * count(delimiter) <= count(b'\n') {
        return None;
    }
    let rows = whole_rows(window, delimiter);
    let width = usual_width(&rows);
    let odd_rows = rows.iter().filter(|row| row.len() != width || looks_like_code(row)).count();
    let mean_len =
        rows.iter().flatten().map(|field| field.len()).sum::<usize>() / (rows.len() * width).max(1);
    let is_regular = width >= 2 && odd_rows * ROWS_PER_ODD_ROW <= rows.len();
    (is_regular && (width > 2 || mean_len <= MAX_PAIR_FIELD_LEN)).then_some(width)
}

/// Whether a row is indented, or is one statement and its semicolon.
fn looks_like_code(row: &[&[u8]]) -> bool {
    matches!(row[0].first(), None | Some(b' ' | b'\t'))
        || matches!(row, [_, last] if last.trim_ascii().is_empty())
}

#[cfg(test)]
mod tests {
    use cinch_codec::conformance::prose;

    use super::super::trades;
    use super::*;

    fn judge(file: &[u8]) -> Option<Content> {
        TableSplitter.split(&Source::new(file)).map(|regions| regions[0].content)
    }

    #[test]
    fn each_delimiter_is_known_after_comments() {
        for delimiter in DELIMITERS {
            let file = "# one, two\n# three\n".to_owned()
                + &trades(900).replace(',', &char::from(delimiter).to_string());
            assert_eq!(judge(file.as_bytes()), Some(Content::Table { delimiter }));
        }
    }

    #[test]
    fn prose_and_code_are_passed_over() {
        let starts_as_a_table = [trades(200).into_bytes(), prose(90_000)].concat();
        for file in
            [prose(50_000), b"call(x);\n".repeat(5000), b"\tadd x, y, z\n".repeat(5000), starts_as_a_table]
        {
            assert_eq!(judge(&file), None);
        }
    }
}
