//! A block as sections: each is the pages of one database, or a run of other bytes.

use cinch_codec::{Block, DecodeError, Workers};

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
    let outputs = workers.map(sections(block), |(database, bytes)| {
        let mut output = Output::default();
        output.put_len(database.as_ref().map_or(0, |database| database.format.page_len));
        match database {
            Some(database) => encode_database(&database, bytes, &mut output, workers),
            None => output.put_stream(bytes.to_vec()),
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

/// Cuts `block` into the pages of one database at a time, and runs of other bytes.
fn sections(block: Block<'_>) -> Vec<(Option<Database>, &[u8])> {
    let mut sections: Vec<(Option<Database>, usize)> = Vec::new();
    let mut last_file = None;
    for span in block.spans() {
        let mut rest_len = span.len;
        if let Some((format, file, first)) = pages_of(span.content)
            && let count @ 1.. = span.len / format.page_len
        {
            let pages_len = count * format.page_len;
            let mut fresh = Database::new(format);
            if let Some((Some(open), len)) = sections.last_mut()
                && (open.format, last_file) == (format, Some(file))
                && open.extend(first, count).is_some()
            {
                *len += pages_len;
                rest_len -= pages_len;
            } else if fresh.extend(first, count).is_some() {
                sections.push((Some(fresh), pages_len));
                rest_len -= pages_len;
            }
            last_file = Some(file);
        }
        match sections.last_mut() {
            _ if rest_len == 0 => {}
            Some((None, len)) => *len += rest_len,
            _ => sections.push((None, rest_len)),
        }
    }
    let mut rest = block.data();
    sections
        .into_iter()
        .map(|(database, len)| (database, rest.split_off(..len).unwrap_or_default()))
        .collect()
}

fn encode_database(database: &Database, bytes: &[u8], output: &mut Output, workers: &Workers) {
    let survey = survey(database, bytes);
    database.write(output);
    output.put_len(survey.groups.len());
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
        let mut effort = EFFORT_PER_BYTE.saturating_mul(database.len());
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
