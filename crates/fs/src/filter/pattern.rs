//! The lines of a `.gitignore`. The `gix-ignore` crate reads some of them otherwise than git does.

use cinch_tree::name;
use gix_glob::wildmatch::Mode;

pub struct Pattern {
    glob: Vec<u8>,
    /// Whether it starts with `!`, and so keeps what it matches.
    pub is_negative: bool,
    is_for_folders: bool,
    /// Whether it is matched against a whole path, and not against its last part.
    is_anchored: bool,
    mode: Mode,
}

/// The patterns in the `text` of a file.
pub fn parse(text: &[u8], ignores_case: bool) -> Vec<Pattern> {
    let text = text.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(text);
    let lines = text.split(|&byte| byte == b'\n').map(|line| line.strip_suffix(b"\r").unwrap_or(line));
    lines.filter_map(|line| Pattern::new(line, ignores_case)).collect()
}

impl Pattern {
    fn new(line: &[u8], ignores_case: bool) -> Option<Self> {
        let line = without_trailing_spaces(line);
        // To ignore case, git lowers the name and all of the pattern but what is escaped.
        let has_escaped_capital =
            || escapes(line).any(|at| line.get(at + 1).is_some_and(u8::is_ascii_uppercase));
        if line.is_empty() || line.starts_with(b"#") || (ignores_case && has_escaped_capital()) {
            return None;
        }
        let unsigned = line.strip_prefix(b"!").unwrap_or(line);
        let path = unsigned.strip_suffix(b"/").unwrap_or(unsigned);
        let case = if ignores_case { Mode::IGNORE_CASE } else { Mode::empty() };
        Some(Self {
            glob: path.strip_prefix(b"/").unwrap_or(path).to_vec(),
            is_negative: unsigned.len() < line.len(),
            is_for_folders: path.len() < unsigned.len(),
            is_anchored: path.contains(&b'/'),
            mode: Mode::NO_MATCH_SLASH_LITERAL | case,
        })
    }

    /// Whether it matches `path`, which starts from the folder of its file.
    pub fn matches(&self, path: &[u8], is_folder: bool) -> bool {
        let subject = if self.is_anchored { path } else { name::base(path) };
        (is_folder || !self.is_for_folders)
            && gix_glob::wildmatch(self.glob[..].into(), subject.into(), self.mode)
    }
}

/// Where `line` has a backslash that escapes the next byte.
fn escapes(line: &[u8]) -> impl Iterator<Item = usize> {
    let mut is_escaped = false;
    (0..line.len()).filter(move |&at| {
        is_escaped = !is_escaped && line[at] == b'\\';
        is_escaped
    })
}

fn without_trailing_spaces(line: &[u8]) -> &[u8] {
    let last_plain = line.iter().rposition(|&byte| byte != b' ');
    let last_escaped = escapes(line).last().map(|at| at + 1).filter(|&at| at < line.len());
    &line[..last_plain.max(last_escaped).map_or(0, |last| last + 1)]
}
