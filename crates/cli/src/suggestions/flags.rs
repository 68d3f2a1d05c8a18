//! The flags of tar, zip, unzip and 7-Zip, in cinch's spelling.

use clap::Command;

use crate::show::quoted;

const NO_FLAG: &str = "the archive's name comes first, with no flag";
const FOUND_BY_CONTENT: &str = "the format is found from the archive's content, with no flag";
const CHOSEN_BY_NAME: &str = "the archive's name chooses its format, such as a.tar.gz or a.zip";
const STORES_FOLDERS: &str = "a folder is always taken with all that is in it";
const PASSWORD: &str = "cinch asks for a password if it needs one, or reads --password-file FILE";
const NEW_PASSWORD: &str = "--encrypt asks for a password, or reads --password-file FILE";

/// Whether `command` has the long `flag`.
pub fn takes(command: &Command, flag: &str) -> bool {
    command
        .get_arguments()
        .any(|arg| arg.get_long().is_some_and(|long| flag.strip_prefix("--") == Some(long)))
}

/// What to give `command` in place of `word`, which the `next` word may be the value of.
pub fn tip(command: &Command, word: &str, next: Option<&str>) -> Option<String> {
    let (flag, joined) = split(command, word)?;
    let name = command.get_name();
    let is_writing = matches!(name, "create" | "add");
    // A tip that names a flag holds only for a command that has it.
    let spelt = |flag: &str, rest: &str| takes(command, flag).then(|| format!("{flag} {rest}"));
    let plain = |text: &str| Some(text.to_owned());
    let volumes = || spelt("--volume-size", "SIZE writes parts, as in --volume-size 700M");
    match flag.as_str() {
        "-f" | "--file" => plain(NO_FLAG),
        "-o" | "--output" if is_writing => plain(NO_FLAG),
        // unzip's `-o` has no value, and 7-Zip's has one joined to it.
        "-o" if name == "extract" && joined.is_empty() => {
            plain("-C DIR chooses where the files go; --overwrite replaces what is there")
        }
        "-o" | "-d" | "--output" | "--output-dir" | "--dir" | "--one-top-level" if name == "extract" => {
            let folder = Some(joined).filter(|joined| !joined.is_empty()).or(next.filter(|_| flag == "-d"));
            let folder = folder.map(|folder| format!(": -C {}", quoted(folder.as_bytes())));
            Some(format!("-C DIR chooses where the files go{}", folder.unwrap_or_default()))
        }
        "-j" | "--junk-paths" if name == "extract" && !joined.contains('f') => {
            spelt("--strip-components", "N drops the first N parts of each path")
        }
        "--strip" | "--strip-path" | "--transform" | "--xform" => {
            spelt("--strip-components", "N drops the first N parts of each path")
        }
        "-s" if joined == "o" => plain("`cinch cat` writes files to standard output"),
        "-O" | "--to-stdout" | "--stdout" => plain("`cinch cat` writes files to standard output"),
        "-s" if joined.starts_with('i') => plain("- in place of a name reads standard input"),
        "-s" if joined == "lt" => spelt("--json", "prints all that is known of each entry"),
        "-s" | "--split-size" | "-L" | "--tape-length" | "-M" | "--multi-volume" if is_writing => volumes(),
        "-p" if name == "extract" && joined.is_empty() => {
            Some(format!("--same-permissions keeps modes; `cinch cat` prints files;\n       {PASSWORD}"))
        }
        "-e" | "-p" | "-P" | "--password" | "--passphrase" if takes(command, "--encrypt") => {
            plain(NEW_PASSWORD)
        }
        "-p" | "-P" | "--password" | "--passphrase" => plain(PASSWORD),
        // 7-Zip's `-v700m`, whose `-v` cinch knows.
        _ if word.strip_prefix("-v").is_some_and(|size| size.starts_with(char::is_numeric)) => volumes(),
        "-m" => method_tip(command, joined),
        "-0" | "-1" | "-2" | "-3" | "--fast" => {
            spelt("--level", "fast is quickest; the others are default and max")
        }
        "-4" | "-5" | "-6" => spelt("--level", "is fast, default or max"),
        "-7" | "-8" | "-9" | "--best" | "--ultra" => {
            spelt("--level", "max is smallest; the others are default and fast")
        }
        "-x" if is_tar_letters(joined) => run_of_letters_tip(is_writing),
        "-x" => spelt("--exclude", "GLOB leaves things out"),
        "-c" | "-t" if is_tar_letters(joined) => run_of_letters_tip(is_writing),
        "-t" if !joined.is_empty() => plain(if is_writing { CHOSEN_BY_NAME } else { FOUND_BY_CONTENT }),
        "-t" | "-T" if name == "extract" && next.is_none() => plain("`cinch test` checks an archive"),
        "-l" if name == "extract" => plain("`cinch list -l` shows what is in an archive"),
        "-z"
        | "-j"
        | "-J"
        | "-Z"
        | "-I"
        | "--gzip"
        | "--gunzip"
        | "--bzip2"
        | "--xz"
        | "--zstd"
        | "--lzma"
        | "--lzip"
        | "--auto-compress"
        | "--use-compress-program" => plain(if is_writing { CHOSEN_BY_NAME } else { FOUND_BY_CONTENT }),
        "-a" if joined.starts_with("os") => spelt("--skip-existing", "leaves what is there"),
        "-a" if joined.starts_with('o') => spelt("--overwrite", "replaces what is there"),
        "-a" => plain(if is_writing { CHOSEN_BY_NAME } else { FOUND_BY_CONTENT }),
        "-r" | "-R" | "--recursive" | "--recursion" | "--recurse-paths" => plain(STORES_FOLDERS),
        "-y" | "--symlinks" if is_writing => {
            plain("links are stored as links; --overwrite replaces the archive")
        }
        "-y" | "--yes" | "--force" | "-U" => spelt("--overwrite", "replaces what is there"),
        "-k" | "-n" | "--keep-old-files" | "--skip-old-files" => {
            spelt("--skip-existing", "leaves what is there")
        }
        "-u" | "-g" | "-F" | "--update" | "--append" => {
            plain("`cinch add` brings a cinch archive up to date")
        }
        "-i" | "--wildcards" => spelt("--include", "GLOB picks entries by a pattern")
            .or_else(|| plain("name what to store, or give a list to --files-from FILE")),
        "-X" => spelt("--exclude-from", "FILE reads globs to leave out"),
        "-T" | "-@" | "--null" => spelt("--files-from", "FILE reads a list of paths; - is standard input"),
        "--exclude-vcs" | "--exclude-vcs-ignores" => spelt("--gitignore", "leaves out what git ignores"),
        "--preserve-permissions" => spelt("--same-permissions", "keeps modes, whatever the umask"),
        "--same-owner" | "--xattrs" | "--acls" | "--selinux" | "--sparse" | "-S" if is_writing => {
            plain("owners, attributes, ACLs and holes are always stored")
        }
        "--same-owner" | "--xattrs" | "--acls" | "--selinux" => {
            spelt("--privileged", "restores owners and all attributes")
        }
        "--owner" | "--group" | "--mtime" | "--sort" => {
            spelt("--reproducible", "drops owners and clamps times")
        }
        _ => None,
    }
}

/// The first flag in `word` that `command` lacks, and what is joined to it.
fn split<'a>(command: &Command, word: &'a str) -> Option<(String, &'a str)> {
    if word.starts_with("--") {
        let (flag, value) = word.split_once('=').unwrap_or((word, ""));
        return Some((flag.to_owned(), value));
    }
    let is_known = |letter| command.get_arguments().any(|arg| arg.get_short() == Some(letter));
    let mut letters = word.strip_prefix('-')?.trim_start_matches(is_known).chars();
    Some((format!("-{}", letters.next()?), letters.as_str()))
}

/// Whether `rest` ends a run of tar's letters, such as `-xzf`.
fn is_tar_letters(rest: &str) -> bool {
    rest.contains('f') && rest.chars().all(|letter| "fvzjJap".contains(letter))
}

fn run_of_letters_tip(is_writing: bool) -> Option<String> {
    Some(format!("{NO_FLAG};\n       {}", if is_writing { CHOSEN_BY_NAME } else { FOUND_BY_CONTENT }))
}

/// The tip for 7-Zip's `-m`, which `setting` follows.
fn method_tip(command: &Command, setting: &str) -> Option<String> {
    let tip = match setting.replace('=', "").as_bytes() {
        [b'm', b't', ..] => return Some("--threads N sets the number of cores".into()),
        [b'x', b'0'..=b'3'] => "--level fast is quickest; the others are default and max",
        [b'x'] | [b'x', b'7'..=b'9'] => "--level max is smallest; the others are default and fast",
        [b'x', ..] => "--level is fast, default or max",
        [b'h', b'e', ..] => "--encrypt hides names too",
        [b's', ..] => "--no-solid gives every file blocks of its own",
        [] => "cinch never deletes what it has stored",
        _ => "--level is fast, default or max, and --method names a method",
    };
    takes(command, "--level").then(|| tip.into())
}
