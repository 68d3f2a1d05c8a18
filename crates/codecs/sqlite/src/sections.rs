//! A block as sections: each is the pages of one database, or a run of other bytes.

use std::ops::Range;

use cinch_codec::{Block, DecodeError, Span, Workers};

use crate::database::Database;
use crate::group::{self, Coded, Room};
use crate::pages;
use crate::parts::{Input, Output};
use crate::rows::Rows;
use crate::splitter::pages_of;
use crate::survey::survey;
use crate::view::{EFFORT_PER_BYTE, View};

/// Keeps every position within 32 bits.
const MAX_LEN: usize = 1 << 28;

/// Takes `block` apart, unless it is too long.
pub fn encode(block: Block, workers: &Workers) -> Option<Output> {
    if block.data().len() > MAX_LEN {
        return None;
    }
    let outputs = workers.map(sections(block), |Section { range, pages }| {
        let bytes = &block.data()[range];
        let mut output = Output::default();
        if let Some((database, _)) = pages {
            output.put_len(database.format.page_len);
            encode_database(&database, bytes, &mut output, workers);
        } else {
            output.put_len(0);
            output.put_stream(bytes.to_vec());
        }
        output
    });
    let mut whole = Output::default();
    outputs.into_iter().for_each(|output| whole.append(output));
    Some(whole)
}

/// Rebuilds exactly `len` bytes.
pub fn decode(mut input: Input, len: usize, workers: &Workers) -> Result<Vec<u8>, DecodeError> {
    if len > MAX_LEN {
        return Err(DecodeError::Corrupt("sqlite takes at most 256 MiB"));
    }
    let wrong_length = DecodeError::Corrupt("the sections have the wrong length");
    let mut out = vec![0; len];
    let mut rest = &mut out[..];
    while !input.headers.is_empty() {
        let page_len = input.headers.length(usize::MAX)?;
        if page_len == 0 {
            let bytes = input.stream()?;
            rest.split_off_mut(..bytes.len()).ok_or(wrong_length.clone())?.copy_from_slice(bytes);
        } else {
            let database = Database::read(&mut input.headers, page_len, rest.len())?;
            let pages = rest.split_off_mut(..database.len()).ok_or(wrong_length.clone())?;
            decode_database(&database, pages, &mut input, workers)?;
        }
    }
    input.finish()?;
    if rest.is_empty() { Ok(out) } else { Err(wrong_length) }
}

/// Where a section lies in its block, and the pages that it holds.
struct Section {
    range: Range<usize>,
    /// With the hint that tells its file from others.
    pages: Option<(Database, u32)>,
}

/// Cuts `block` into the pages of one database at a time, and runs of other bytes.
fn sections(block: Block) -> Vec<Section> {
    let mut sections = Vec::new();
    let mut start = 0;
    for span in block.spans() {
        let rest = start + add_pages(&mut sections, span, start).unwrap_or(0)..start + span.len;
        match sections.last_mut() {
            _ if rest.is_empty() => {}
            Some(Section { range, pages: None }) => range.end = rest.end,
            _ => sections.push(Section { range: rest, pages: None }),
        }
        start += span.len;
    }
    sections
}

/// Adds the whole pages of the `span` at `start`, if it has any, and returns their length.
fn add_pages(sections: &mut Vec<Section>, span: &Span, start: usize) -> Option<usize> {
    let (format, file, first) = pages_of(span.content)?;
    let count = Some(span.len / format.page_len).filter(|&count| count > 0)?;
    let len = count * format.page_len;
    if let Some(Section { range, pages: Some((database, last_file)) }) = sections.last_mut()
        && (database.format, *last_file) == (format, file)
        && database.extend(first, count).is_some()
    {
        range.end += len;
    } else {
        let mut database = Database::new(format);
        database.extend(first, count)?;
        sections.push(Section { range: start..start + len, pages: Some((database, file)) });
    }
    Some(len)
}

fn encode_database(database: &Database, bytes: &[u8], output: &mut Output, workers: &Workers) {
    let survey = survey(database, bytes);
    database.write(output);
    output.put_len(survey.groups.len());
    // The part for the pages comes last, and is made alongside those of the groups.
    let outputs = workers.map(0..=survey.groups.len(), |number| match survey.groups.get(number) {
        Some(rows) => {
            let view = survey.views[number].as_ref();
            group::encode(database.format, rows, view.map(|view| (view, &survey.groups[view.table])))
        }
        None => {
            let mut output = Output::default();
            output.put_part(pages::describe(database, bytes, &survey.groups, &survey.slots.concat()));
            output
        }
    });
    outputs.into_iter().for_each(|part| output.append(part));
}

fn decode_database(
    database: &Database,
    pages: &mut [u8],
    input: &mut Input,
    workers: &Workers,
) -> Result<(), DecodeError> {
    let mut room = Room { pages: database.page_count(), bytes: database.len() };
    let count = input.headers.length(database.page_count())?;
    let coded = (0..count).map(|_| Coded::read(input, database.format, &mut room));
    let mut tables: Vec<_> = coded.collect::<Result<_, _>>()?;
    let others = tables.split_off(tables.iter().take_while(|group| group.view.is_none()).count());

    let decode_all = |groups: Vec<Coded>, tables: &[Rows]| -> Result<Vec<Rows>, DecodeError> {
        let mut effort = EFFORT_PER_BYTE * database.len();
        for view in groups.iter().filter_map(|group| group.view.as_ref()) {
            let table = tables.get(view.table).ok_or(DecodeError::Corrupt("a view has no table"))?;
            effort = effort
                .checked_sub(View::effort(table))
                .ok_or(DecodeError::Corrupt("there are too many views"))?;
        }
        workers.map(groups, |group| group.decode(tables)).into_iter().collect()
    };
    let mut groups = decode_all(tables, &[])?;
    groups.extend(decode_all(others, &groups)?);
    pages::rebuild(database, pages, &groups, input.part(pages::STREAM_COUNT)?)
}
