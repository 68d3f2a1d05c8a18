//! Coding the rows of one group: each is found in a [view](crate::view) of its table, or goes by column.

use cinch_codec::DecodeError;
use cinch_coding::mix::Counter;
use cinch_coding::paired::Coder;

use crate::columns::{Channel, Columns, MAX_PLANS, Plan, Reader, Row, Writer, choose_plans};
use crate::format::record::{self, Dialect};
use crate::format::value::Value;
use crate::format::{Format, RowKind};
use crate::number::{Numbers, flag};
use crate::parts::{Input, Output, Part, PartReader};
use crate::ranks::rank_entries;
use crate::rows::Rows;
use crate::view::View;

/// A group may have a plan for this many bytes of its pages, so that their memory is in proportion.
const BYTES_PER_PLAN: usize = 32;
const BAD_ROW: DecodeError = DecodeError::Corrupt("a row is not valid, or too long");

/// Writes the header and the part of a group. A `view` comes with the rows of its table.
pub fn encode(format: Format, rows: &Rows, view: Option<(&View, &Rows)>) -> Output {
    let ranks = view.map_or_else(Vec::new, |(view, table)| rank_entries(rows, view, table));
    let unranked = (0..rows.count()).filter(|&index| ranks.get(index).is_none_or(Option::is_none));
    let plans = choose_plans(rows, unranked, max_plans(format, rows.pages().len()));
    let part = encode_rows(rows, &ranks, &plans).expect("only decoding fails");

    let mut output = Output::default();
    for len in [rows.kind as usize, rows.pages().len(), rows.count(), rows.bytes.len()] {
        output.put_len(len);
    }
    View::write(view.map(|(view, _)| view), &mut output);
    output.put_len(plans.len() - 1);
    plans.iter().for_each(|plan| plan.write(&mut output));
    output.put_part(part);
    output
}

/// There are `ranks` for all the rows if the group has a view, and otherwise none.
fn encode_rows(rows: &Rows, ranks: &[Option<(u32, Dialect)>], plans: &[Plan]) -> Result<Part, DecodeError> {
    let mut writer = Writer::new(&rows.bytes, plans.len());
    let mut model = Model::new(rows.kind, plans, rows.bytes.len());
    let mut row = Row::default();
    for page in rows.pages() {
        model.code_count(writer.coder(), page.len(), usize::MAX)?;
        for index in page {
            if let Some(ranked) = ranks.get(index) {
                model.code_rank(writer.coder(), ranked.map(|(rank, _)| rank), usize::MAX)?;
            }
            if let Some(&Some((_, dialect))) = ranks.get(index) {
                row.dialect = dialect;
            } else {
                row.load(rows, index);
                model.columns.code(&mut writer, &mut row, usize::MAX)?;
            }
            model.code_dialect(writer.coder(), row.dialect);
        }
    }
    Ok(writer.finish())
}

fn max_plans(format: Format, page_count: usize) -> usize {
    (page_count * format.page_len / BYTES_PER_PLAN).min(MAX_PLANS)
}

/// What is left of a database for the groups that are yet to be read.
pub struct Room {
    pub pages: usize,
    pub bytes: usize,
}

/// A group that is ready to be decoded.
pub struct Coded<'a> {
    kind: RowKind,
    page_count: usize,
    row_count: usize,
    len: usize,
    pub view: Option<View>,
    plans: Vec<Plan>,
    part: PartReader<'a>,
}

impl<'a> Coded<'a> {
    /// Reads a group's header, and takes from `room` the least that its pages need.
    pub fn read(input: &mut Input<'a>, format: Format, room: &mut Room) -> Result<Self, DecodeError> {
        let headers = &mut input.headers;
        let kind = RowKind::ALL[headers.length(RowKind::ALL.len() - 1)?];
        let page_count = headers.length(room.pages)?;
        let row_count = headers.length(room.bytes / 3)?;
        let len = headers.length(room.bytes - 2 * row_count)?;
        let view = View::read(headers)?;
        let plan_count = 1 + headers.length(MAX_PLANS - 1)?;
        if row_count > len || plan_count > max_plans(format, page_count) {
            return Err(DecodeError::Corrupt("a group's counts do not agree"));
        }
        room.pages -= page_count;
        room.bytes -= 2 * row_count + len;
        let plans = (0..plan_count).map(|column| Plan::read(headers, column)).collect::<Result<_, _>>()?;
        Ok(Self { kind, page_count, row_count, len, view, plans, part: input.part(plan_count)? })
    }

    /// Decodes the rows. Any view's table must be among `tables`.
    pub fn decode(self, tables: &[Rows]) -> Result<Rows, DecodeError> {
        let view = self.view.as_ref().map(|view| (view, &tables[view.table]));
        let order = view.map_or_else(Vec::new, |(view, table)| view.sort(table));
        let mut rows = Rows::with_capacity(self.kind, self.row_count, self.len);
        let mut reader = Reader::new(self.part, self.len);
        let mut model = Model::new(self.kind, &self.plans, self.len);
        let mut row = Row::default();
        for _ in 0..self.page_count {
            for _ in 0..model.code_count(reader.coder(), 0, self.row_count - rows.count())? {
                let room = self.len.checked_sub(rows.bytes.len()).ok_or(BAD_ROW)?;
                let mut table_heap = None;
                if let Some((view, table)) = view
                    && let Some(rank) = model.code_rank(reader.coder(), None, order.len())?
                {
                    view.project(table, order[rank] as usize, &mut row.values).ok_or(BAD_ROW)?;
                    if row.values.iter().map(|value| value.string().len()).sum::<usize>() > room {
                        return Err(BAD_ROW);
                    }
                    row.is_opaque = false;
                    table_heap = Some(&table.bytes[..]);
                } else {
                    model.columns.code(&mut reader, &mut row, room)?;
                }
                row.dialect = model.code_dialect(reader.coder(), Dialect::Either);
                append(&mut rows, &row, table_heap.unwrap_or(reader.heap()))?;
            }
            rows.end_page();
            reader.coder().check()?;
        }
        reader.finish()?;
        let is_complete = rows.count() == self.row_count && rows.bytes.len() == self.len;
        if is_complete { Ok(rows) } else { Err(DecodeError::Corrupt("a group is shorter than it says")) }
    }
}

#[inline]
fn append(rows: &mut Rows, row: &Row, heap: &[u8]) -> Result<(), DecodeError> {
    if row.is_opaque {
        let Value::Blob(bytes) = row.values[0] else { return Err(BAD_ROW) };
        rows.bytes.extend_from_slice(bytes.bytes(heap));
    } else {
        record::write(rows.kind, row.dialect, heap, &row.values, &mut rows.bytes).ok_or(BAD_ROW)?;
    }
    rows.end_row();
    Ok(())
}

struct Model {
    columns: Columns,
    counts: Numbers,
    /// Which of the last two entries were in the view.
    history: usize,
    ranked_flags: [Counter; 4],
    /// The steps within a page, and those to a page's first entry, which skip what its parent holds.
    steps: [Numbers; 2],
    is_new_page: bool,
    rank: usize,
    is_legacy: bool,
    dialect_flag: Counter,
}

impl Model {
    fn new(kind: RowKind, plans: &[Plan], len: usize) -> Self {
        Self {
            columns: Columns::new(kind, plans, len),
            counts: Numbers::default(),
            history: 0,
            ranked_flags: Default::default(),
            steps: Default::default(),
            is_new_page: true,
            rank: 0,
            is_legacy: false,
            dialect_flag: Counter::default(),
        }
    }

    /// Starts a page of `count` rows.
    fn code_count(&mut self, coder: &mut impl Coder, count: usize, max: usize) -> Result<usize, DecodeError> {
        self.is_new_page = true;
        self.counts.code_len(coder, count, max)
    }

    /// Codes whether a row's dialect differs from that of the last.
    #[inline]
    fn code_dialect(&mut self, coder: &mut impl Coder, dialect: Dialect) -> Dialect {
        let other = if self.is_legacy { Dialect::Modern } else { Dialect::Legacy };
        self.is_legacy ^= flag(coder, &mut self.dialect_flag, dialect == other);
        if self.is_legacy { Dialect::Legacy } else { Dialect::Modern }
    }

    /// Codes whether an entry is among the `count` of the view, and where.
    #[inline]
    fn code_rank(
        &mut self,
        coder: &mut impl Coder,
        rank: Option<u32>,
        count: usize,
    ) -> Result<Option<usize>, DecodeError> {
        let is_ranked = flag(coder, &mut self.ranked_flags[self.history], rank.is_some());
        self.history = (2 * self.history + usize::from(is_ranked)) % self.ranked_flags.len();
        if !is_ranked {
            return Ok(None);
        }
        let steps = &mut self.steps[usize::from(self.is_new_page)];
        self.rank = steps.code_index(coder, rank.unwrap_or(0) as usize, self.rank, count)?;
        self.is_new_page = false;
        Ok(Some(self.rank))
    }
}
