//! What `--exclude` and `--gitignore` leave out. The second suite holds the latter against git itself.

use crate::common::Scratch;

fn with_files(paths: &[&str]) -> Scratch {
    let s = Scratch::new();
    for path in paths {
        s.write(path, "x");
    }
    s
}

/// The names, joined by spaces, that a line of `bash` stores on standard output.
#[track_caller]
fn stored(s: &Scratch, line: &str) -> String {
    s.shell(&format!("({line}) | cinch list -")).succeeds().lines().join(" ")
}

#[test]
fn a_pattern_that_names_nothing_is_refused() {
    let s = with_files(&["d/f"]);
    s.shell("cinch create a.cinch d --exclude ''").exits(2).says("the pattern is empty");
    for pattern in ["/", ".", "./", ".."] {
        s.cinch(&format!("create a.cinch d --exclude {pattern}")).exits(2).says("names no entry");
    }
    assert_eq!(s.names("."), ["d"]);
}

#[test]
fn patterns_match_characters_and_names_spelt_like_them() {
    let s = with_files(&["t/é.txt", "t/ab.txt", "t/[id]/page", "t/{42}", "t/42"]);
    let line = "cinch create - t --exclude '?.txt' --exclude '[id]/' --exclude '{42}'";
    assert_eq!(stored(&s, line), "t t/42 t/ab.txt");
}

#[test]
fn a_pattern_may_be_spelt_as_a_path_on_disk() {
    let s = with_files(&["d/skip", "d/x/skip", "w/f"]);
    s.shell("ln -s . here").succeeds();
    for line in [
        "cd w; cinch create - ../d --exclude ../d/skip",
        "cinch create - -C w ../d --exclude ../d/skip",
        "cinch create - d --exclude $PWD/d/skip",
        "cd here; cinch create - d --exclude $PWD/d/sk?p",
        "cinch create - d --exclude w/../d/skip",
        "cinch create - d --exclude d//./skip",
        "cinch create - d --exclude /d/skip",
    ] {
        assert_eq!(stored(&s, line), "d d/x d/x/skip", "{line}");
    }
    assert_eq!(stored(&s, "cd d; cinch create - . --exclude ../d/skip"), "x x/skip");
    assert!(!stored(&s, "cinch create - $PWD/d --exclude $PWD/d/skip").contains("d/skip"));
}

#[test]
fn a_path_outside_what_is_stored_leaves_nothing_out() {
    let s = with_files(&["f", "w/f"]);
    assert_eq!(stored(&s, "cd w; cinch create - . --exclude ../f"), "f");
}

#[test]
fn a_given_path_beneath_an_excluded_folder_is_left_out_or_named() {
    let s = with_files(&["d/f", "g"]);
    assert_eq!(stored(&s, "cinch create - d/f g --exclude ./d"), "g");
    s.cinch("create a.cinch d/f --exclude d").succeeds().says("d/f: kept");
}

#[test]
fn outside_a_repository_gitignore_files_apply_in_the_syntax_of_git() {
    let s = with_files(&["d/app.js", "d/a.log", "d/.git/a.log", "d/sub/b.log"]);
    s.write("d/.gitignore", "*.{js,map}\n*.log\n.*\n").write("d/sub/.gitignore", "!b.log\n");
    assert_eq!(stored(&s, "cinch create - -C d . --gitignore"), ".git .git/a.log app.js sub sub/b.log");
}

#[test]
fn with_a_damaged_index_nothing_is_left_out_and_that_is_said() {
    let s = with_files(&["r/.git/HEAD", "r/.git/objects/x", "r/.git/refs/x", "r/.git/index", "r/a.log"]);
    s.write("r/.gitignore", "*.log\n");
    s.cinch("create a.cinch r --gitignore").exits(1).says("git's index is damaged");
    assert_eq!(s.cinch("cat a.cinch r/a.log").succeeds().text(), "x");
}
