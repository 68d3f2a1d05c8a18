//! Cuts delimited text into fields and rows.

/// Quotes protect no more of a field than this, so that a stray one cannot swallow a table.
const MAX_QUOTED: usize = 4096;

/// Takes a field from `text`, and the delimiter or line feed that ends it, if `text` does not end first.
#[inline]
pub(super) fn take_field<'a>(text: &mut &'a [u8], delimiter: u8) -> (&'a [u8], Option<u8>) {
    let is_terminator = |&byte: &u8| byte == delimiter || byte == b'\n';
    let mut from = 0;
    if text.first() == Some(&b'"') {
        let (mut is_quoted, reach) = (false, &text[..text.len().min(MAX_QUOTED)]);
        let is_inside = |byte: &&u8| {
            let ends = !is_quoted && is_terminator(byte);
            is_quoted ^= **byte == b'"';
            !ends
        };
        from = reach.iter().take_while(is_inside).count();
    }
    let len = text[from..].iter().position(is_terminator).map_or(text.len(), |at| from + at);
    let (field, rest) = text.split_at(len);
    *text = rest;
    (field, text.split_off_first().copied())
}

/// The rows of a `window` cut from anywhere in a table: not its first or last, nor comments and blank lines.
pub(super) fn whole_rows(window: &[u8], delimiter: u8) -> Vec<Vec<&[u8]>> {
    let after_line = |text: &[u8]| memchr::memchr(b'\n', text).map_or(text.len(), |at| at + 1);
    let (mut text, mut rows, mut row) = (&window[after_line(window)..], Vec::new(), Vec::new());
    while let Some(first) = text.first() {
        if row.is_empty() && matches!(first, b'#' | b'\r' | b'\n') {
            text = &text[after_line(text)..];
            continue;
        }
        let (field, terminator) = take_field(&mut text, delimiter);
        row.push(field);
        if terminator == Some(b'\n') {
            rows.push(std::mem::take(&mut row));
        }
    }
    rows
}

/// The number of fields in the middle row by length, which is that of most rows if most agree.
pub(super) fn usual_width(rows: &[Vec<&[u8]>]) -> usize {
    let mut widths: Vec<_> = rows.iter().map(Vec::len).collect();
    widths.sort_unstable();
    widths.get(widths.len() / 2).copied().unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_protect_delimiters_and_line_feeds_only_from_the_start_of_a_field() {
        let rows = whole_rows(b"cut\n\"a,\"\"\n\",5\" disk,\r\n#,\n\nb\nc,", b',');
        assert_eq!(rows, [vec![&b"\"a,\"\"\n\""[..], b"5\" disk", b"\r"], vec![b"b"]]);
    }

    #[test]
    fn a_quote_that_is_never_closed_gives_way() {
        let text = [&b"\""[..], &b"a,".repeat(MAX_QUOTED)].concat();
        assert_eq!(take_field(&mut &text[..], b',').0.len(), MAX_QUOTED);
    }
}
