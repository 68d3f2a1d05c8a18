//! What each command prints, and the mistakes that people make.

use crate::common::Scratch;

fn with_archive() -> Scratch {
    let s = Scratch::new();
    s.write("in/digits", "123456789")
        .write("in/sub/b", "bee")
        .shell("chmod 640 in/digits; touch -d @1000000000 in/digits")
        .succeeds();
    s.cinch("c a.cinch in").succeeds().says("Stored 2 files, 12 B -> ");
    s
}

#[test]
fn listings_show_mode_owner_size_and_time_and_with_v_checksum_and_methods() {
    let s = with_archive();
    assert_eq!(s.cinch("l a.cinch").lines(), ["in", "in/digits", "in/sub", "in/sub/b"]);
    assert_eq!(s.cinch("list a.cinch ./in/sub/").lines(), ["in/sub", "in/sub/b"]);
    let owner = s.shell("stat -c %U/%G in/digits").text().trim().to_owned();
    let long =
        |flag| s.shell(&format!("TZ=UTC0 cinch list {flag} a.cinch in/digits | tr -s ' '")).text().to_owned();
    assert_eq!(long("-l"), format!("-rw-r----- {owner} 9 2001-09-09 01:46 in/digits\n"));
    assert_eq!(long("-v"), format!("-rw-r----- {owner} 9 2001-09-09 01:46 cbf43926 store in/digits\n"));
    let entry = &s.cinch("list --json a.cinch in/digits").json()[0];
    assert!(
        entry["path"] == "in/digits"
            && entry["kind"] == "file"
            && entry["size"] == 9
            && entry["crc32"] == 0xCBF4_3926u32
    );
}

#[test]
fn names_stay_in_line_after_a_long_chain_of_methods() {
    let s = Scratch::new();
    s.write("a", "abc".repeat(1000)).write("b", "");
    s.cinch("c --method lzw+shannon-fano a.cinch a b").succeeds();
    let listing = s.cinch("list -lv a.cinch").succeeds();
    let lines = listing.lines();
    assert!(lines[0].ends_with("shannon-fano a") && lines[1].len() == lines[0].len(), "{lines:#?}");
}

#[test]
fn cat_joins_files_and_takes_a_folder() {
    let s = with_archive();
    assert_eq!(s.cinch("cat a.cinch in/sub/b in/digits").succeeds().text(), "bee123456789");
    assert_eq!(s.cinch("cat a.cinch in/sub in").succeeds().text(), "bee123456789bee");
}

#[test]
fn extract_takes_paths_and_strips_components() {
    let s = with_archive();
    s.cinch("x a.cinch in/sub --strip-components 2 -C out").succeeds().says("Extracted 1 file");
    assert_eq!(s.names("out"), ["b"]);
}

#[test]
fn archives_and_content_pass_through_pipes() {
    let s = with_archive();
    s.shell("cinch create - in | cinch extract - -C out; cinch test - <a.cinch; cinch list <(cat a.cinch)")
        .succeeds();
    s.assert_same("in", "out/in");
    assert_eq!(
        s.shell("seq 300000 | cinch create - - --stdin-name n | cinch cat - n | tail -1").succeeds().text(),
        "300000\n"
    );
}

#[test]
fn info_and_methods_speak_json() {
    let s = with_archive();
    let info = &s.cinch("info --json a.cinch").succeeds().json()[0];
    assert!(
        info["archive_bytes"] == s.size("a.cinch")
            && info["snapshots"][0]["archive_bytes"] == s.size("a.cinch")
    );
    assert!(
        info["snapshots"][0]["entries"] == 4
            && info["usage"][0]["kind"] == "text"
            && info["usage"][0]["bytes"] == 12
    );
    let methods = s.cinch("methods --json").succeeds().json();
    assert!(methods[1]["id"] == 1 && methods[1]["name"] == "zstd");
}

#[test]
fn off_a_terminal_there_is_no_bar_or_colour_and_quiet_is_silent() {
    let s = with_archive();
    assert_eq!(s.cinch("test a.cinch").succeeds().stderr.lines().count(), 1);
    assert_eq!(s.cinch("test -q a.cinch").succeeds().stderr, "");
    s.cinch("test missing").exits(2).never_says("\x1B");
}

#[test]
fn forgetting_the_archives_name_destroys_nothing() {
    let s = Scratch::new();
    s.write("notes.txt", "mine").write("photo.jpg", "pixels").write("folder/f", "x");
    s.cinch("create notes.txt photo.jpg").exits(2).says("notes.txt: already exists");
    s.cinch("create --overwrite notes.txt photo.jpg").exits(2).says("not a cinch archive");
    s.write("folder/notes.cinch", "mine")
        .cinch("create --overwrite folder/notes.cinch folder")
        .exits(2)
        .says("one of the files to store");
    s.cinch("create --overwrite folder photo.jpg").exits(2).says("is a folder");
    for command in
        ["add notes.txt photo.jpg", "remove notes.txt photo.jpg", "compact notes.txt", "list notes.txt"]
    {
        s.cinch(command).exits(2).says("notes.txt: not a");
    }
    assert!(s.read("notes.txt") == b"mine" && s.names(".").len() == 3);
}

#[test]
fn slips_get_suggestions() {
    let s = with_archive();
    s.cinch("create b.cinch in --method lzw+hufman").exits(2).says("did you mean 'huffman'");
    s.cinch("list a").exits(2).says("did you mean 'a.cinch'");
    s.cinch("extarct a.cinch").exits(2).says("'extract'");
    s.cinch("test a.cinch --memory lots").exits(2).says("512M");
    let mistakes = [
        ("create in", "cinch create NAME.cinch"),
        ("-xvf a.cinch", "cinch extract a.cinch"),
        ("unzip a.cinch", "cinch extract a.cinch"),
        ("a.cinch", "a command comes first"),
        ("x a.cinch -d out", "-C DIR"),
        ("x a.cinch elsewhere", "-C DIR"),
        ("create -9 b.cinch in", "--level"),
        ("create b.cinch in --method zstd,bwt", "joined by +"),
        ("create nowhere/b.cinch in", "b.cinch: cannot create: No such file or directory"),
        ("list a.cinch in/digit*", "--include 'in/digit*'"),
        ("add a.cinch in --encrypt", "an archive keeps its keys"),
        ("compact a.cinch --no-solid", "compact [OPTIONS] <ARCHIVE>"),
        ("test a.cinch --memory 512", "512 bytes"),
        ("test a.cinch --threads 0", "1 or more"),
    ];
    for (mistake, tip) in mistakes {
        s.cinch(mistake).exits(2).says(tip);
    }
}

#[test]
fn flags_that_came_to_nothing_get_a_note() {
    let s = with_archive();
    s.cinch("create b.cinch in --exclude /home/in/sub").succeeds().says("'/home/in/sub' matches no name");
    s.cinch("create c.cinch in --exclude in/sub --exclude *.o").succeeds().never_says("note:");
    s.cinch("extract a.cinch --strip-components 5").succeeds().says("--strip-components drops");
    s.shell("cinch remove a.cinch in/sub; cinch compact --keep-last 1 a.cinch")
        .succeeds()
        .says("dropped snapshot 1;");
}

#[test]
fn bash_completes_commands_flags_and_values_and_leaves_files_to_the_shell() {
    let s = Scratch::new();
    let offers = |line: &str| {
        let script = format!(
            r#"source <(cinch completions bash); COMP_WORDS=({line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
            _cinch cinch "${{COMP_WORDS[-1]}}" "${{COMP_WORDS[-2]}}"; echo -n "${{COMPREPLY[*]}}""#
        );
        s.shell(&script).succeeds().text().to_owned()
    };
    assert_eq!(offers("cinch ex"), "extract");
    assert_eq!(offers("cinch -q x --sk"), "--skip-existing");
    assert_eq!(offers("cinch create --method zs"), "zstd");
    assert_eq!(offers("cinch create --level ''"), "fast seekable default max");
    assert_eq!(offers("cinch extract ''"), "");
}

#[test]
fn help_and_tables_fit_80_columns() {
    let s = with_archive();
    let help = s.shell("COLUMNS=80 cinch --help").succeeds();
    let commands =
        help.lines().into_iter().skip_while(|line| *line != "Commands:").take_while(|line| !line.is_empty());
    let names = commands
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|name| !name.is_empty());
    for args in names
        .map(|name| format!("help {name}"))
        .chain(["--help", "methods", "info a.cinch"].map(String::from))
    {
        let run = s.shell(&format!("COLUMNS=80 cinch {args}")).succeeds();
        assert!(run.lines().iter().all(|line| line.chars().count() <= 80), "{args}");
    }
}

#[test]
fn completions_and_man_pages_cover_the_commands() {
    let s = Scratch::new();
    for shell in ["bash", "zsh", "fish"] {
        assert!(s.cinch(&format!("completions {shell}")).succeeds().text().contains("strip-components"));
    }
    s.cinch("manual .").succeeds();
    assert!(s.exists("cinch.1") && s.exists("cinch-extract.1"));
}
