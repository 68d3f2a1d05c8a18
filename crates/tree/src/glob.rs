//! Globs over names that need not be UTF-8: `*`, `**`, `?`, `[…]`, `{…,…}` and `\`.
//!
//! `?` and a class take one character, or one byte that is part of none. Each part of a glob also matches
//! the name that is spelt just like it, so `[id]` leaves out a folder of that name.

use std::ops::RangeInclusive;

/// Braces multiply, so a short pattern could otherwise fill the memory.
const MAX_ALTERNATIVES: usize = 4096;

/// A pattern for a whole path.
#[derive(Debug)]
pub struct Glob {
    /// One for each way to read its braces.
    alternatives: Vec<Vec<Part>>,
}

/// What stands between two slashes.
#[derive(Debug)]
enum Part {
    /// `**`: any number of parts.
    Any,
    Name {
        text: String,
        tokens: Vec<Token>,
    },
}

#[derive(Debug)]
enum Token {
    Star,
    One,
    Literal(char),
    Class { is_negated: bool, ranges: Vec<RangeInclusive<char>> },
}

impl Glob {
    /// Fails with the reason why `pattern` is no glob.
    pub fn new(pattern: &str) -> Result<Self, &'static str> {
        let mut spellings = expand_braces(pattern)?;
        if spellings != [pattern] {
            spellings.push(pattern.to_owned());
        }
        Ok(Self { alternatives: spellings.iter().map(|spelling| parse_parts(spelling)).collect() })
    }

    /// Whether it matches all of `path`.
    pub fn matches(&self, path: &[u8]) -> bool {
        self.alternatives.iter().any(|parts| {
            // From the end, where most paths differ and most patterns have no `**`.
            let names = path.rsplit(|&byte| byte == b'/');
            let parts = parts.iter().rev();
            match_sequence(parts, names, |part| matches!(part, Part::Any), |part, name| part.matches(name))
        })
    }
}

/// A glob for `name` alone, but that a byte which is not UTF-8 becomes `?`.
pub fn quote(name: &[u8]) -> String {
    let mut glob = String::new();
    for character in characters(name) {
        if character.is_some_and(is_special) {
            glob.push('\\');
        }
        glob.push(character.unwrap_or('?'));
    }
    glob
}

/// Whether `character` stands for anything but itself.
pub fn is_special(character: char) -> bool {
    matches!(character, '*' | '?' | '[' | '{' | '\\')
}

/// The characters of `name`, with `None` for each stray byte.
fn characters(name: &[u8]) -> impl Iterator<Item = Option<char>> + Clone {
    name.utf8_chunks()
        .flat_map(|chunk| chunk.valid().chars().map(Some).chain(chunk.invalid().iter().map(|_| None)))
}

/// Matches `items` to `pattern`, in which a star takes any number of them. Only the latest star is ever
/// tried again, so the time is at most the product of the two lengths.
fn match_sequence<P: Copy, T>(
    mut pattern: impl Iterator<Item = P> + Clone,
    mut items: impl Iterator<Item = T> + Clone,
    is_star: impl Fn(P) -> bool,
    accepts: impl Fn(P, T) -> bool,
) -> bool {
    let mut after_star = None;
    loop {
        let expected = pattern.next();
        if expected.is_some_and(&is_star) {
            if pattern.clone().next().is_none() {
                return true;
            }
            after_star = Some((pattern.clone(), items.clone()));
            continue;
        }
        let agrees = match (expected, items.next()) {
            (Some(expected), Some(item)) => accepts(expected, item),
            (expected, None) => return expected.is_none(),
            (None, Some(_)) => false,
        };
        if !agrees {
            let Some((pattern_after, items_after)) = &mut after_star else { return false };
            items_after.next();
            pattern = pattern_after.clone();
            items = items_after.clone();
        }
    }
}

impl Part {
    fn name(text: &str) -> Self {
        Self::Name { text: text.to_owned(), tokens: parse_tokens(text) }
    }

    fn matches(&self, name: &[u8]) -> bool {
        let Self::Name { text, tokens } = self else { return true };
        text.as_bytes() == name
            || match_sequence(
                tokens.iter(),
                characters(name),
                |token| matches!(token, Token::Star),
                Token::accepts,
            )
    }
}

impl Token {
    fn accepts(&self, character: Option<char>) -> bool {
        match self {
            Self::Star | Self::One => true,
            Self::Literal(literal) => character == Some(*literal),
            Self::Class { is_negated, ranges } => {
                let is_listed =
                    character.is_some_and(|character| ranges.iter().any(|range| range.contains(&character)));
                is_listed != *is_negated
            }
        }
    }
}

fn parse_parts(pattern: &str) -> Vec<Part> {
    let texts = pattern.split('/').filter(|text| !text.is_empty());
    let mut parts: Vec<_> =
        texts.map(|text| if text == "**" { Part::Any } else { Part::name(text) }).collect();
    // `a/**` is all that is in `a`, and not `a` itself.
    if matches!(parts.last(), Some(Part::Any)) {
        parts.push(Part::name("*"));
    }
    parts
}

fn parse_tokens(text: &str) -> Vec<Token> {
    let mut tokens = Vec::new();
    let mut rest = text.chars();
    while let Some(character) = rest.next() {
        tokens.push(match character {
            '*' => Token::Star,
            '?' => Token::One,
            '\\' => Token::Literal(rest.next().unwrap_or('\\')),
            '[' if let Some((class, after)) = parse_class(rest.as_str()) => {
                rest = after.chars();
                class
            }
            _ => Token::Literal(character),
        });
    }
    tokens
}

/// The class whose `[` came just before `text`, and what follows it, if it is ever closed.
fn parse_class(text: &str) -> Option<(Token, &str)> {
    let is_negated = text.starts_with(['!', '^']);
    let mut rest = &text[usize::from(is_negated)..];
    let mut ranges = Vec::new();
    while ranges.is_empty() || !rest.starts_with(']') {
        if let Some((name, after)) = rest.strip_prefix("[:").and_then(|rest| rest.split_once(":]")) {
            ranges.extend_from_slice(named_class(name)?);
            rest = after;
            continue;
        }
        let first = take_character(&mut rest)?;
        let mut last = first;
        if rest.starts_with('-') && !rest.starts_with("-]") {
            rest = &rest[1..];
            last = take_character(&mut rest)?;
        }
        ranges.push(first..=last);
    }
    Some((Token::Class { is_negated, ranges }, &rest[1..]))
}

fn take_character(text: &mut &str) -> Option<char> {
    let mut characters = text.chars();
    let character = characters.next()?;
    *text = characters.as_str();
    Some(character)
}

fn named_class(name: &str) -> Option<&'static [RangeInclusive<char>]> {
    Some(match name {
        "alnum" => &['0'..='9', 'A'..='Z', 'a'..='z'],
        "alpha" => &['A'..='Z', 'a'..='z'],
        "blank" => &[' '..=' ', '\t'..='\t'],
        "cntrl" => &['\0'..='\x1F', '\x7F'..='\x7F'],
        "digit" => &['0'..='9'],
        "graph" => &['!'..='~'],
        "lower" => &['a'..='z'],
        "print" => &[' '..='~'],
        "punct" => &['!'..='/', ':'..='@', '['..='`', '{'..='~'],
        "space" => &[' '..=' ', '\t'..='\r'],
        "upper" => &['A'..='Z'],
        "xdigit" => &['0'..='9', 'A'..='F', 'a'..='f'],
        _ => return None,
    })
}

/// The patterns that `pattern` stands for. As in a shell, braces with no comma are ordinary characters.
fn expand_braces(pattern: &str) -> Result<Vec<String>, &'static str> {
    let mut expanded = Vec::new();
    let mut pending = vec![pattern.to_owned()];
    while let Some(pattern) = pending.pop() {
        let Some(marks) = first_choice(&pattern) else {
            expanded.push(pattern);
            continue;
        };
        if expanded.len() + pending.len() + marks.len() > MAX_ALTERNATIVES {
            return Err("its braces have too many alternatives");
        }
        let before = &pattern[..marks[0]];
        let after = &pattern[marks[marks.len() - 1] + 1..];
        for [start, end] in marks.array_windows() {
            pending.push([before, &pattern[start + 1..*end], after].concat());
        }
    }
    Ok(expanded)
}

/// Where the `{`, the commas and the `}` of the first choice to be closed are.
fn first_choice(pattern: &str) -> Option<Vec<usize>> {
    let mut open: Vec<Vec<usize>> = Vec::new();
    let mut rest = pattern;
    loop {
        let at = pattern.len() - rest.len();
        match take_character(&mut rest)? {
            '\\' => _ = take_character(&mut rest),
            '[' if let Some((_, after)) = parse_class(rest) => rest = after,
            '{' => open.push(vec![at]),
            ',' if let Some(marks) = open.last_mut() => marks.push(at),
            '}' => {
                if let Some(mut marks) = open.pop().filter(|marks| marks.len() > 1) {
                    marks.push(at);
                    return Some(marks);
                }
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn check(pattern: &str, matching: &[&str], others: &[&str]) {
        let glob = Glob::new(pattern).unwrap();
        for path in matching {
            assert!(glob.matches(path.as_bytes()), "{pattern} misses {path}");
        }
        for path in others {
            assert!(!glob.matches(path.as_bytes()), "{pattern} matches {path}");
        }
    }

    #[test]
    fn wildcards_take_characters() {
        check("?.txt", &["é.txt", "表.txt"], &["ab.txt", ".txt"]);
        check("??", &["éé"], &["é"]);
        check("[é-ë]", &["ê"], &["e", "ã"]);
        check("[!é]", &["表"], &["é"]);
        check("[]a-][[:digit:]]", &["]1", "-2"], &["b1", "aa"]);
        for pattern in ["caf?", "caf[!a]", "c*"] {
            assert!(Glob::new(pattern).unwrap().matches(b"caf\xE9"), "{pattern}");
        }
    }

    #[test]
    fn only_a_double_star_crosses_a_slash() {
        check("a/*", &["a/b"], &["a", "a/b/c"]);
        check("a/**", &["a/b", "a/b/c"], &["a"]);
        check("a/**/b", &["a/b", "a/x/y/b"], &["a/xb", "x/a/b"]);
        check("a[!x]b", &["a-b"], &["a/b"]);
    }

    #[test]
    fn a_name_with_glob_characters_matches_itself() {
        check("*.{js,m{a,o}p}", &["a.js", "a.map", "a.mop", "a.{js,m{a,o}p}"], &["a.mp"]);
        check("{1234}", &["{1234}"], &["1234"]);
        check("[id]/*.js", &["[id]/a.js", "i/a.js"], &["id/a.js"]);
        check("a[", &["a["], &["a"]);
        check(&quote(b"[a]{b,c}*"), &["[a]{b,c}*"], &["ab", "[a]{b,c}d"]);
    }

    #[test]
    fn no_pattern_takes_exponential_time_or_memory() {
        check(&format!("{}b", "*a".repeat(50)), &[], &[&"a".repeat(200)]);
        assert!(Glob::new(&"{a,b}".repeat(40)).is_err());
    }
}
