//! The commit: the list of all that one snapshot added to the archive.

use cinch_codec::DecodeError::{self, Corrupt};
use cinch_codec::MethodId;
use cinch_codec::plugin::{ModuleId, PluginMethod};
use cinch_coding::bytes::{Cursor, put_prefixed, put_signed, put_varint, unzigzag, zigzag};

use crate::Parsed;
use crate::block::{BlockHeader, chain_len, read_method};
use crate::digest::Digest;
use crate::frame::Frame;
use crate::limits::MAX_DECODED;
use crate::module::ModuleInfo;
use crate::parity::MAX_PERMILLE;

/// A commit's lists take at most this many times its decoded length in memory.
pub const MEMORY_PER_BYTE: usize = 24;

/// One snapshot.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Commit {
    /// The offset and digest of the commit before this one.
    pub parent: Option<(u64, Digest)>,
    /// When it was made, in seconds since 1970, if that was recorded.
    pub time: Option<i64>,
    /// When its parent was made, if the parent's own commit does not say.
    pub parent_time: Option<i64>,
    /// What the user called it.
    pub name: Option<String>,
    /// How many snapshots have checked a share of the old blocks, this one and dropped ones included.
    pub scrubs: u64,
    /// The older blocks that were known to be damaged when it was written.
    pub damaged_blocks: Vec<u64>,
    /// Whether its top-level entries are all that one folder held, so that others found there are new.
    pub is_whole_folder: bool,
    /// How it was written.
    pub settings: Settings,
    /// Entries in the snapshot, inherited ones included.
    pub entries: u64,
    /// The sum of their sizes.
    pub bytes: u64,
    /// The blocks that it added.
    pub blocks: Vec<BlockInfo>,
    /// The pages that it added.
    pub pages: Vec<PageInfo>,
    /// The offsets of the chunks frames that it added.
    pub chunks: Vec<u64>,
    /// The modules that it added.
    pub modules: Vec<ModuleInfo>,
}

/// How a snapshot was written. Later writers follow it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Settings {
    /// The level: 0 for fast, 1 for default, 2 for max, 3 for seekable.
    pub level: u8,
    /// Its parity, in thousandths of its size.
    pub recovery_permille: u16,
    /// Whether every file has blocks of its own.
    pub no_solid: bool,
    /// Whether what git ignores was left out.
    pub gitignore: bool,
    /// Whether symbolic links were followed.
    pub dereference: bool,
    /// Whether what lay on other file systems was left out.
    pub one_file_system: bool,
    /// Whether what lay in folders that are tagged as caches was left out.
    pub exclude_caches: bool,
    /// Globs for what was left out.
    pub exclude: Vec<String>,
}

impl Settings {
    /// Whether any is set beyond the level and the parity.
    pub fn has_fields(&self) -> bool {
        !self.fields().is_empty()
    }

    fn fields(&self) -> Vec<Field> {
        let switches = [
            (tag::NO_SOLID, self.no_solid),
            (tag::GITIGNORE, self.gitignore),
            (tag::DEREFERENCE, self.dereference),
            (tag::ONE_FILE_SYSTEM, self.one_file_system),
            (tag::EXCLUDE_CACHES, self.exclude_caches),
        ];
        let switches = switches.into_iter().filter(|&(_, is_set)| is_set).map(|(tag, _)| (tag, Vec::new()));
        switches.chain(self.exclude.iter().map(|glob| (tag::EXCLUDE, glob.clone().into_bytes()))).collect()
    }
}

/// A tag and its value.
type Field = (u64, Vec<u8>);

/// The tags of a commit's fields. A reader skips those that it does not know.
mod tag {
    pub const NO_SOLID: u64 = 1;
    pub const GITIGNORE: u64 = 2;
    pub const DEREFERENCE: u64 = 3;
    pub const EXCLUDE: u64 = 4;
    pub const ONE_FILE_SYSTEM: u64 = 5;
    pub const EXCLUDE_CACHES: u64 = 6;
    pub const NAME: u64 = 7;
    pub const PARENT_TIME: u64 = 8;
    pub const SCRUBS: u64 = 9;
    pub const DAMAGED_BLOCK: u64 = 10;
    pub const MODULE: u64 = 11;
}

/// Where a block is, and what a listing needs to know of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BlockInfo {
    /// Its number.
    pub number: u64,
    /// The offset of its frame.
    pub offset: u64,
    /// Bytes in its frame.
    pub stored_len: u64,
    /// Bytes that it decodes to.
    pub decoded_len: u64,
    /// What the writer took its content for.
    pub kind: u8,
    /// Its chain.
    pub methods: Vec<MethodId>,
    /// What each [`MethodId::PLUGIN`] in its chain stands for.
    pub plugin_methods: Box<[PluginMethod]>,
}

impl BlockInfo {
    /// Describes the block in `frame`.
    pub fn new(frame: &Frame, header: &BlockHeader) -> Self {
        Self {
            number: header.number,
            offset: frame.offset,
            stored_len: frame.end() - frame.offset,
            decoded_len: header.decoded_len(),
            kind: header.kind,
            methods: header.stages.iter().map(|stage| stage.method).collect(),
            plugin_methods: header.plugin_methods().collect(),
        }
    }

    /// The modules that it needs.
    pub fn modules(&self) -> impl Iterator<Item = ModuleId> {
        self.plugin_methods.iter().map(|method| method.module)
    }
}

/// Where a page is, and which paths it may hold.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PageInfo {
    /// The offset of its frame.
    pub offset: u64,
    /// The offset of a second copy.
    pub spare: Option<u64>,
    /// Its first path.
    pub first: Vec<u8>,
    /// Its last path.
    pub last: Vec<u8>,
}

const HAS_PARENT: u8 = 1;
const HAS_TIME: u8 = 2;
const IS_WHOLE_FOLDER: u8 = 4;
const HAS_FIELDS: u8 = 8;

impl Commit {
    /// The commit's decoded bytes.
    pub fn encode(&self) -> Vec<u8> {
        let fields = self.fields();
        let flags = [
            (HAS_PARENT, self.parent.is_some()),
            (HAS_TIME, self.time.is_some()),
            (IS_WHOLE_FOLDER, self.is_whole_folder),
            (HAS_FIELDS, !fields.is_empty()),
        ];
        let mut out = vec![flags.iter().filter(|(_, is_set)| *is_set).map(|(flag, _)| flag).sum()];
        if let Some((offset, digest)) = self.parent {
            put_varint(&mut out, offset);
            out.extend(digest.0);
        }
        if let Some(time) = self.time {
            put_signed(&mut out, time);
        }
        out.push(self.settings.level);
        put_all(
            &mut out,
            [self.settings.recovery_permille.into(), self.entries, self.bytes, self.blocks.len() as u64],
        );
        let (mut number, mut end) = (0, 0);
        for block in &self.blocks {
            put_signed(&mut out, block.number.wrapping_sub(number) as i64);
            put_all(&mut out, [block.offset - end, block.stored_len, block.decoded_len]);
            out.extend([block.kind, block.methods.len() as u8]);
            put_all(&mut out, block.methods.iter().map(|method| method.0.into()));
            out.extend(block.plugin_methods.iter().flat_map(|method| method.to_bytes()));
            (number, end) = (block.number, block.offset + block.stored_len);
        }
        put_varint(&mut out, self.pages.len() as u64);
        for page in &self.pages {
            put_all(&mut out, [page.offset, page.spare.unwrap_or(0)]);
            put_prefixed(&mut out, &page.first);
            put_prefixed(&mut out, &page.last);
        }
        put_varint(&mut out, self.chunks.len() as u64);
        put_all(&mut out, self.chunks.iter().copied());
        if !fields.is_empty() {
            put_varint(&mut out, fields.len() as u64);
        }
        for (tag, value) in fields {
            put_varint(&mut out, tag);
            put_prefixed(&mut out, &value);
        }
        out
    }

    /// Reads a commit's decoded bytes.
    pub fn decode(bytes: &[u8]) -> Parsed<Self> {
        let mut cursor = Cursor::new(bytes);
        let mut commit = Self::default();
        let flags = cursor.u8()?;
        if flags & !(HAS_PARENT | HAS_TIME | IS_WHOLE_FOLDER | HAS_FIELDS) != 0 {
            return Err(Corrupt("it has unknown flags"));
        }
        if flags & HAS_PARENT != 0 {
            commit.parent = Some((cursor.varint()?, Digest(cursor.array()?)));
        }
        if flags & HAS_TIME != 0 {
            commit.time = Some(cursor.signed()?);
        }
        commit.is_whole_folder = flags & IS_WHOLE_FOLDER != 0;
        commit.settings.level = cursor.u8()?;
        commit.settings.recovery_permille = cursor.length(MAX_PERMILLE.into())? as u16;
        (commit.entries, commit.bytes) = (cursor.varint()?, cursor.varint()?);
        let (mut number, mut end) = (0u64, 0u64);
        commit.blocks = list(&mut cursor, |cursor| {
            number = number.wrapping_add_signed(cursor.signed()?);
            let offset = end.saturating_add(cursor.varint()?);
            let (stored_len, decoded_len) =
                (cursor.length(2 * MAX_DECODED)? as u64, cursor.length(MAX_DECODED)? as u64);
            end = offset.saturating_add(stored_len);
            let kind = cursor.u8()?;
            let methods: Vec<_> =
                (0..chain_len(cursor)?).map(|_| read_method(cursor)).collect::<Parsed<_>>()?;
            let plugins = methods.iter().filter(|&&method| method == MethodId::PLUGIN);
            let plugin_methods =
                plugins.map(|_| cursor.array().map(PluginMethod::from_bytes)).collect::<Parsed<_>>()?;
            Ok(BlockInfo { number, offset, stored_len, decoded_len, kind, methods, plugin_methods })
        })?;
        commit.pages = list(&mut cursor, |cursor| {
            let (offset, spare) = (cursor.varint()?, Some(cursor.varint()?).filter(|&spare| spare != 0));
            Ok(PageInfo {
                offset,
                spare,
                first: cursor.prefixed()?.to_vec(),
                last: cursor.prefixed()?.to_vec(),
            })
        })?;
        if !commit.pages.is_sorted_by(|earlier, later| earlier.offset < later.offset) {
            return Err(Corrupt("the parts of its index are out of order"));
        }
        commit.chunks = list(&mut cursor, Cursor::varint)?;
        if flags & HAS_FIELDS != 0 {
            list(&mut cursor, |cursor| commit.read_field(cursor))?;
        }
        cursor.finish().map(|()| commit)
    }

    fn fields(&self) -> Vec<Field> {
        let mut fields = self.settings.fields();
        fields.extend(self.name.clone().map(|name| (tag::NAME, name.into_bytes())));
        fields.extend(self.parent_time.map(|time| number_field(tag::PARENT_TIME, zigzag(time))));
        if self.scrubs > 0 {
            fields.push(number_field(tag::SCRUBS, self.scrubs));
        }
        fields.extend(self.damaged_blocks.iter().map(|&block| number_field(tag::DAMAGED_BLOCK, block)));
        fields.extend(self.modules.iter().map(|module| (tag::MODULE, module.encode())));
        fields
    }

    fn read_field(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        let tag = cursor.varint()?;
        let value = cursor.prefixed()?;
        let text = || str::from_utf8(value).map(str::to_owned).map_err(|_| Corrupt("a field is not UTF-8"));
        let number = || Cursor::new(value).varint();
        match tag {
            tag::NO_SOLID => self.settings.no_solid = true,
            tag::GITIGNORE => self.settings.gitignore = true,
            tag::DEREFERENCE => self.settings.dereference = true,
            tag::EXCLUDE => self.settings.exclude.push(text()?),
            tag::ONE_FILE_SYSTEM => self.settings.one_file_system = true,
            tag::EXCLUDE_CACHES => self.settings.exclude_caches = true,
            tag::NAME => self.name = Some(text()?),
            tag::PARENT_TIME => self.parent_time = Some(unzigzag(number()?)),
            tag::SCRUBS => self.scrubs = number()?,
            tag::DAMAGED_BLOCK => self.damaged_blocks.push(number()?),
            tag::MODULE => self.modules.push(ModuleInfo::decode(value)?),
            _ => {}
        }
        Ok(())
    }
}

fn number_field(tag: u64, number: u64) -> Field {
    let mut value = Vec::new();
    put_varint(&mut value, number);
    (tag, value)
}

fn put_all(out: &mut Vec<u8>, values: impl IntoIterator<Item = u64>) {
    values.into_iter().for_each(|value| put_varint(out, value));
}

/// A count, then that many items. Each item takes at least a byte, so a false count runs out of input.
fn list<'a, T>(
    cursor: &mut Cursor<'a>,
    mut item: impl FnMut(&mut Cursor<'a>) -> Parsed<T>,
) -> Parsed<Vec<T>> {
    (0..cursor.varint()?).map(|_| item(cursor)).collect::<Result<_, DecodeError>>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_are_fields_after_the_lists_and_unknown_fields_are_skipped() {
        let settings =
            Settings { level: 1, no_solid: true, exclude: vec!["*.o".into()], ..Settings::default() };
        let commit = Commit { settings, ..Commit::default() };
        assert_eq!(commit.encode(), b"\x08\x01\0\0\0\0\0\0\x02\x01\0\x04\x03*.o");
        assert_eq!(Commit::decode(b"\x08\x01\0\0\0\0\0\0\x03\x01\0\x63\x01?\x04\x03*.o"), Ok(commit));
    }

    #[test]
    fn a_name_and_the_news_of_older_snapshots_are_fields_too() {
        let commit = Commit {
            name: Some("eve".into()),
            parent_time: Some(-2),
            scrubs: 300,
            damaged_blocks: vec![4],
            ..Commit::default()
        };
        let bytes = b"\x08\0\0\0\0\0\0\0\x04\x07\x03eve\x08\x01\x03\x09\x02\xAC\x02\x0A\x01\x04";
        assert_eq!(commit.encode(), bytes);
        assert_eq!(Commit::decode(bytes), Ok(commit));
    }
}
