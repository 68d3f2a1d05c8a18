//! `--gitignore` leaves out what git does, and nothing else.

use std::collections::BTreeSet;

use cinch::codec::conformance::Rng;

use crate::common::Scratch;

const FOLDERS: &[&str] = &["a", "B", "logs", "x.o", "a b"];
const FILES: &[&str] =
    &["f", "F", "b", "a.o", "A.O", "é", "#c", "!d", "$e", "{f,b}", "[f]", "f ", "\t", "*", "HEAD", "index"];
const PARTS: &[&str] = &[
    "a",
    "b",
    "B",
    "f",
    "logs",
    "a b",
    "*",
    "*",
    "**",
    "**",
    "*.o",
    "?",
    "??",
    "[a-f]",
    "[A-F]",
    "[!a]*",
    "[f]",
    "\\[f]",
    "[",
    "[[:upper:]]*",
    "{f,b}",
    "#c",
    "\\#c",
    "\\!d",
    "$e",
    "f\\ ",
    "\\*",
    "f\\",
    "\t",
    ".*",
    "HEAD",
    "\\F",
    "",
];

/// Runs `script` where git has no settings but those in the scratch folder.
#[track_caller]
fn run(s: &Scratch, script: &str) -> String {
    let settings = "export HOME=$PWD GIT_CONFIG_NOSYSTEM=1; unset XDG_CONFIG_HOME GIT_CONFIG_GLOBAL
        git() { command git -c user.name=a -c user.email=a@b -c protocol.file.allow=always \"$@\"; }";
    s.shell(&format!("{settings}\n{script}")).succeeds().text().to_owned()
}

/// The files in `folder` that git tracks or would add, and those of the repositories within.
fn kept_by_git(s: &Scratch, folder: &str) -> BTreeSet<String> {
    let mut kept = BTreeSet::new();
    let listed = run(s, &format!("git -C '{folder}' ls-files -z --cached --others --exclude-standard"));
    for name in listed.split_terminator('\0') {
        let path = format!("{folder}/{}", name.trim_end_matches('/'));
        match s.path(&path).symlink_metadata() {
            Ok(status) if status.is_dir() => kept.extend(kept_by_git(s, &path)),
            Ok(_) => _ = kept.insert(path),
            Err(_) => {}
        }
    }
    let own = run(s, &format!("[ ! -e '{folder}/.git' ] || find '{folder}/.git' ! -type d -print0"));
    kept.extend(own.split_terminator('\0').map(str::to_owned));
    kept
}

#[track_caller]
fn assert_agrees(s: &Scratch, folder: &str, case: &str) {
    let listed = run(s, &format!("cinch create --level fast --gitignore - '{folder}' | cinch list -0 -"));
    let files = listed.split_terminator('\0').filter(|path| !s.status(path).is_dir());
    let ours: BTreeSet<_> = files.map(str::to_owned).collect();
    let theirs = kept_by_git(s, folder);
    assert!(
        ours == theirs,
        "{case}: lost {:?}, extra {:?}\n{}",
        Vec::from_iter(theirs.difference(&ours)),
        Vec::from_iter(ours.difference(&theirs)),
        run(
            s,
            "grep -r '' . --include={.gitignore,exclude,ignore}; grep -ri ignorecase . --include=config || true"
        )
    );
}

fn pick(rng: &mut Rng, choices: &[&'static str]) -> &'static str {
    choices[rng.below(choices.len())]
}

fn rules(rng: &mut Rng) -> String {
    let mut text = pick(rng, &["", "", "", "\u{FEFF}"]).to_owned();
    for _ in 0..rng.below(6) {
        text += pick(rng, &["", "", "!"]);
        text += pick(rng, &["", "", "", "/"]);
        let parts: Vec<_> = (0..[1, 1, 1, 2, 2, 3][rng.below(6)]).map(|_| pick(rng, PARTS)).collect();
        text += &parts.join("/");
        text += pick(rng, &["", "", "", "/", " "]);
        text += pick(rng, &["\n", "\n", "\r\n"]);
    }
    text
}

/// Fills `folder`, and adds the files that belong to its own repository to `files`.
fn grow(s: &Scratch, rng: &mut Rng, folder: &str, depth: usize, files: &mut Vec<String>) {
    s.write(format!("{folder}/.gitignore"), rules(rng));
    for _ in 0..5 {
        let path = format!("{folder}/{}", pick(rng, FILES));
        s.write(&path, "x");
        files.push(path);
    }
    for _ in 0..depth {
        let inner = format!("{folder}/{}", pick(rng, FOLDERS));
        match rng.below(8) {
            _ if s.exists(&inner) => {}
            0 => grow_repository(s, rng, &inner, depth - 1),
            1 => {
                std::os::unix::fs::symlink(".", s.path(&inner)).unwrap();
                files.push(inner);
            }
            _ => grow(s, rng, &inner, depth - 1, files),
        }
    }
}

fn grow_repository(s: &Scratch, rng: &mut Rng, top: &str, depth: usize) {
    let mut files = Vec::new();
    grow(s, rng, top, depth, &mut files);
    let (tracked, untracked): (Vec<_>, Vec<_>) = files.into_iter().partition(|_| rng.below(6) == 0);
    let arguments: String = tracked.iter().map(|path| format!("'{}' ", &path[top.len() + 1..])).collect();
    let hash = pick(rng, &["sha1", "sha256"]);
    let layout = pick(rng, &["--index-version 2", "--index-version 4", "--split-index"]);
    let ignores_case = rng.below(3) == 0;
    // Where case is really ignored, these would be the tracked files themselves.
    let is_alias = |path: &&String| {
        !tracked.contains(path) && tracked.iter().any(|other| other.eq_ignore_ascii_case(path))
    };
    for alias in untracked.iter().filter(is_alias).filter(|_| ignores_case) {
        _ = std::fs::remove_file(s.path(alias));
    }
    run(
        s,
        &format!(
            "cd '{top}'; git init -q --template= --object-format={hash}
            git update-index --add {layout} -- {arguments}; git config core.ignoreCase {ignores_case}"
        ),
    );
    s.write(format!("{top}/.git/info/exclude"), rules(rng));
}

#[test]
#[ignore = "needs git"]
fn generated_trees_and_rules() {
    for seed in 1..=150 {
        let s = Scratch::new();
        let mut rng = Rng::new(seed);
        s.write(".config/git/ignore", rules(&mut rng));
        grow_repository(&s, &mut rng, "r", 3);
        assert_agrees(&s, "r", &format!("seed {seed}"));
        for folder in ["r/a", "r/B/a"] {
            let is_real = s.path(folder).canonicalize().is_ok_and(|real| real.ends_with(folder));
            if is_real {
                assert_agrees(&s, folder, &format!("seed {seed}, from {folder}"));
            }
        }
    }
}

#[test]
#[ignore = "needs git"]
fn submodules_work_trees_and_included_settings() {
    let s = Scratch::new();
    s.write(".gitconfig", "[includeIf \"gitdir:r/\"]\npath = more\n")
        .write("more", "[core]\nexcludesFile = ~/mine\n")
        .write("mine", "*.tmp\n")
        .write("lib/.gitignore", "*.o\n")
        .write("lib/kept.o", "")
        .write("r/.gitignore", "vendor/\n*.log\nlogs\n*.idx\n")
        .write("r/kept.log", "");
    run(
        &s,
        "for r in lib r; do git init -q $r; git -C $r add -f .; git -C $r commit -qm one; done
        cd r; git submodule -q add -f ../lib vendor/lib; git gc -q; git worktree add -q ../tree
        echo excluded >>.git/info/exclude; git worktree add -q sparse
        cd sparse; mkdir in out; touch in/a.log out/a.log; git add -f .; git commit -qm two
        git sparse-checkout set --sparse-index in; cd ..
        for d in . vendor vendor/lib ../tree sparse/in; do touch $d/{new.o,new.log,new.tmp,excluded}; done",
    );
    for folder in ["r", "tree", "r/vendor", "r/vendor/lib"] {
        assert_agrees(&s, folder, folder);
    }
    run(&s, "cinch create --gitignore a.cinch r; cinch extract a.cinch -C out; git -C out/r/vendor/lib fsck");
    s.cinch("create --gitignore b.cinch r/new.log r/kept.log").succeeds().says("r/new.log: left out");
    assert_eq!(s.cinch("list b.cinch").lines(), ["r/kept.log"]);
}
