//! Other tools' archives extract to the same tree as with those tools, and they accept what `convert` writes.
//! Run with `cargo test --test peers -- --ignored`.
#![cfg(target_os = "linux")]

mod common;
#[path = "peers/discs.rs"]
mod discs;
#[path = "peers/git.rs"]
mod git;
mod http;
#[path = "peers/long_streams.rs"]
mod long_streams;
#[cfg(feature = "mount")]
#[path = "peers/mount.rs"]
mod mount;
#[path = "peers/new_files.rs"]
mod new_files;
#[path = "peers/packages.rs"]
mod packages;
#[path = "peers/packaging.rs"]
mod packaging;
#[path = "peers/plugins.rs"]
mod plugins;
#[path = "peers/remote_nginx.rs"]
mod remote_nginx;
#[path = "peers/remote_s3.rs"]
mod remote_s3;
#[path = "peers/restoring.rs"]
mod restoring;
#[path = "peers/retention.rs"]
mod retention;
#[path = "peers/split_sets.rs"]
mod split_sets;
#[path = "peers/ssh_keys.rs"]
mod ssh_keys;
#[path = "peers/streams.rs"]
mod streams;

use std::os::unix::fs::MetadataExt;

use cinch_foreign::specimens::text;
use common::{Scratch, noise};
use rustix::fs::{XattrFlags, getxattr, setxattr};

/// A scratch folder with a tree in `in`, and a password in `key`. `extras` may add to the tree.
fn with_tree(extras: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch
        .write("in/d/text", text().repeat(200))
        .write("in/d/noise", noise(1, 100_000))
        .write("in/empty", "");
    scratch.write("in/naïve 表", "name").write("key", "sesame");
    scratch
        .shell(&format!(
            "cd in; mkdir hollow; ln -s d/text link; cp $(command -v ls) program; chmod 750 d; {extras}"
        ))
        .succeeds();
    scratch.shell("find in -exec touch -h -d @1500000000 {} +").succeeds();
    scratch
}

/// What only a modern tar holds: a long name and target, a hard link, a FIFO, and more holes than fit in a header.
const TAR_EXTRAS: &str = "
    long=$(printf 'n%.0s' {1..150}); mkdir $long; echo deep > $long/$long; ln -s $long/$long far; ln d/noise twin
    mkfifo pipe; for at in {1..30}; do echo data | dd of=sparse bs=64K seek=$at conv=notrunc status=none; done
    truncate -s 3M sparse";

/// Runs `make` to get `a` or `a.*`, and compares what `unpack`, run in `theirs`, and cinch make of it.
#[track_caller]
fn agree(scratch: &Scratch, make: &str, unpack: &str) {
    scratch.shell(&format!("export LC_ALL=C.UTF-8; rm -rf a a.* ours theirs; {make}; mv a.* a || true; mkdir theirs; cd theirs; {unpack}")).succeeds();
    scratch.shell("cinch test a --password-file key; cinch extract a -C ours --password-file key").succeeds();
    assert_same_but_for_links_times(scratch, "theirs/in", "ours/in", make);
}

/// Several tools leave a symbolic link with the time at which they made it.
#[track_caller]
fn assert_same_but_for_links_times(scratch: &Scratch, expected: &str, actual: &str, case: &str) {
    println!("{case}");
    scratch
        .shell(&format!("find {expected} {actual} -type l -exec touch -h -d @1500000000 {{}} +"))
        .succeeds();
    scratch.assert_same(expected, actual);
}

#[test]
#[ignore = "needs zip and unzip"]
fn zip_archives_extract_as_with_unzip() {
    let scratch = with_tree("");
    for flags in ["", "-0", "-9 -X", "-Z bzip2", "-fz", "-fd", "-P sesame"] {
        agree(&scratch, &format!("zip -qry {flags} a.zip in"), "unzip -q -P sesame ../a");
    }
    agree(&scratch, "zip -qry - in | cat > a.zip", "unzip -q ../a");
    agree(&scratch, "zip -qry a.zip in; cat in/program a.zip > a; rm a.zip", "unzip -q ../a || [ $? = 1 ]");
}

#[test]
#[ignore = "needs 7zz"]
fn zips_by_7zip_extract_as_with_it() {
    let scratch = with_tree("");
    let ciphers = ["ZipCrypto", "AES128", "AES192", "AES256 -mm=LZMA", "AES256 -mm=PPMd"]
        .map(|cipher| format!("-psesame -mem={cipher}"));
    for flags in [
        "-mm=Deflate64",
        "-mm=BZip2",
        "-mm=LZMA",
        "-mm=LZMA:eos=off",
        "-mm=LZMA:lc=8",
        "-mm=xz",
        "-mm=PPMd",
        "-mm=PPMd -mx9",
    ]
    .into_iter()
    .chain(ciphers.iter().map(String::as_str))
    {
        agree(&scratch, &format!("7zz a -snl {flags} a.zip in"), "7zz x -psesame ../a");
    }
}

#[test]
#[ignore = "needs 7zz"]
fn archives_by_7zip_extract_as_with_it() {
    let scratch = with_tree("");
    let methods = [
        "",
        "-mx0",
        "-ms=off",
        "-m0=LZMA",
        "-m0=PPMd",
        "-m0=BZip2",
        "-m0=Deflate",
        "-m0=Deflate64",
        "-m0=LZMA:lc=8",
        "-m0=Swap4 -m1=LZMA2",
        "-mf=BCJ",
        "-mf=RISCV",
        "-mhc=off",
        "-mf=BCJ2",
        "-mf=ARM64",
        "-mf=Delta:4",
    ];
    for flags in methods.into_iter().chain(["-psesame", "-psesame -mhe", "-psesame -mf=BCJ2"]) {
        agree(&scratch, &format!("7zz a -snl {flags} a.7z in"), "7zz x -psesame ../a");
        assert_eq!(
            scratch.cinch("cat a in/d/noise --password-file key").succeeds().stdout,
            scratch.read("in/d/noise")
        );
        if flags.contains("-p") {
            scratch
                .write("wrong", "open")
                .cinch("test a --password-file wrong")
                .exits(2)
                .says("wrong password");
        }
    }
}

#[test]
#[ignore = "needs 7zz"]
fn what_7zip_read_from_a_pipe_gets_a_name() {
    let line = "echo piped | 7zz a -si a.7z > log; cinch cat a.7z a";
    assert_eq!(Scratch::new().shell(line).succeeds().text(), "piped\n");
}

#[test]
#[ignore = "needs GNU tar and bsdtar, and a file system with ACLs"]
fn attributes_and_acls_go_both_ways() {
    let scratch = with_tree("");
    // Version 2, then the owner, user 1000, the group, the mask and others.
    let acl = b"\x02\0\0\0\x01\0\x06\0\xFF\xFF\xFF\xFF\x02\0\x04\0\xE8\x03\0\0\x04\0\x04\0\xFF\xFF\xFF\xFF\
                \x10\0\x04\0\xFF\xFF\xFF\xFF\x20\0\0\0\xFF\xFF\xFF\xFF";
    let attributes = [("system.posix_acl_access", &acl[..]), ("user.colour", b"r\0d")];
    for (name, value) in attributes {
        setxattr(scratch.path("in/empty"), name, value, XattrFlags::empty()).unwrap();
    }
    for tool in ["tar --acls --xattrs", "bsdtar --acls --xattrs"] {
        let ours = format!("{tool} -cf a.tar in; cinch extract a.tar -C ours");
        let theirs =
            format!("cinch convert a.tar b --level fast; cinch convert b c.tar; {tool} -xpf c.tar -C theirs");
        scratch.shell(&format!("rm -rf ours theirs b c.tar; mkdir theirs; {ours}; {theirs}")).succeeds();
        for (folder, (name, expected)) in
            ["ours", "theirs"].into_iter().flat_map(|folder| attributes.map(|each| (folder, each)))
        {
            let mut value = [0; 100];
            let len = getxattr(scratch.path(format!("{folder}/in/empty")), name, &mut value[..]);
            assert_eq!(len.map(|len| &value[..len]), Ok(expected), "{tool}: {folder}: {name}");
        }
    }
}

#[test]
#[ignore = "needs GNU tar, gzip, bzip2, xz, zstd and compress"]
fn gnu_tar_archives_extract_as_with_it() {
    let scratch = with_tree(TAR_EXTRAS);
    let pax = ["0.0", "0.1", "1.0"].map(|version| format!("-H pax --sparse-version={version}"));
    for flags in ["-z", "-j", "-J", "--zstd", "-Z", "-H oldgnu", "-V label"]
        .into_iter()
        .chain(pax.iter().map(String::as_str))
    {
        agree(&scratch, &format!("tar -cS {flags} -f a.x ./in"), "tar -xpf ../a");
        assert!(
            scratch.status("ours/in/sparse").blocks() < 1000 && scratch.status("ours/in/twin").nlink() == 2
        );
    }
    agree(&scratch, "tar -cf a.x -g increments in", "tar -xpf ../a --delay-directory-restore");
    agree(&scratch, "tar -cf a.x in; echo new > in/empty; tar -rf a.x in", "tar -xpf ../a");
    let plain = with_tree("");
    for format in ["v7", "ustar"] {
        agree(&plain, &format!("tar -c -H {format} -f a.x in"), "tar -xpf ../a");
    }
}

#[test]
#[ignore = "needs bsdtar"]
fn bsdtar_archives_extract_as_with_it() {
    let scratch = with_tree(TAR_EXTRAS);
    for flags in ["", "-z", "--format pax -J", "--format gnutar -j"] {
        agree(&scratch, &format!("bsdtar -c {flags} -f - in | cat > a.x"), "bsdtar -xpf ../a");
    }
    let plain = with_tree("");
    for format in ["zip", "7zip"] {
        agree(&plain, &format!("bsdtar -c --format {format} -f a.x in"), "bsdtar -xpf ../a");
    }
}

#[test]
#[ignore = "needs python3"]
fn python_archives_extract_to_the_tree_that_they_were_made_from() {
    let scratch = with_tree(TAR_EXTRAS);
    for (mode, format) in [("w", "GNU_FORMAT"), ("w:gz", "PAX_FORMAT"), ("w|xz", "PAX_FORMAT")] {
        let make = format!(
            "import tarfile as t; a = t.open('a.x', '{mode}', format=t.{format}); a.add('in'); a.close()"
        );
        agree(&scratch, &format!("python3 -c \"{make}\""), "cp -a ../in .");
    }
    // zipfile follows links.
    let plain = with_tree("rm link");
    for method in ["STORED", "DEFLATED", "BZIP2", "LZMA"] {
        let make = format!(
            "import glob, sys, zipfile as z; a = z.ZipFile(sys.stdout.buffer, 'w', z.ZIP_{method}); \
             [a.write(path) for path in glob.glob('in/**', recursive=True)]; a.close()"
        );
        agree(&plain, &format!("python3 -c \"{make}\" | cat > a.x"), "cp -a ../in .");
    }
}

#[test]
#[ignore = "needs gzip, bzip2, xz, zstd and compress"]
fn lone_files_come_back() {
    let scratch = with_tree("");
    for (tool, extension) in [
        ("gzip", "gz"),
        ("bzip2", "bz2"),
        ("xz", "xz"),
        ("zstd", "zst"),
        ("compress", "Z"),
        ("compress -b 12", "Z"),
    ] {
        scratch
            .shell(&format!(
                "{tool} -c < in/program > f.{extension}; cinch cat f.{extension} f | cmp - in/program"
            ))
            .succeeds();
    }
}

#[test]
#[ignore = "needs GNU tar, bsdtar, gzip, xz, zstd and python3"]
fn tools_accept_the_tars_that_convert_writes() {
    let scratch = with_tree(TAR_EXTRAS);
    scratch.cinch("create --level fast a.cinch in").succeeds();
    let python = "python3 -c \"import sys, tarfile as t; t.TarFile.extraction_filter = staticmethod(lambda m, _: m); t.open(sys.argv[1]).extractall()\"";
    let cases = [
        ("tar", "tar -xpf"),
        ("tar.gz", "tar -xpf"),
        ("tar.xz", "bsdtar -xpf"),
        ("tar.zst", "tar -xpf"),
        ("tgz", python),
    ];
    for (extension, tool) in cases {
        let line = format!(
            "cinch convert a.cinch b.{extension}; rm -rf out; mkdir out; cd out; LC_ALL=C.UTF-8 {tool} ../b.{extension}"
        );
        scratch.shell(&line).succeeds().never_says("tar:");
        assert_same_but_for_links_times(&scratch, "in", "out/in", tool);
        assert!(
            scratch.status("out/in/sparse").blocks() < 1000 && scratch.status("out/in/twin").nlink() == 2
        );
    }
}

#[test]
#[ignore = "needs unzip, 7zz, bsdtar and python3"]
fn tools_accept_the_zips_that_convert_writes() {
    let scratch = with_tree("yes | head -c 9M > large || true");
    scratch
        .shell(
            "cinch create --level fast a.cinch in; cinch convert a.cinch b.zip; python3 -m zipfile -t b.zip",
        )
        .succeeds();
    for tool in ["unzip -q", "7zz x", "bsdtar -xpf"] {
        scratch.shell(&format!("rm -rf out; mkdir out; cd out; LC_ALL=C.UTF-8 {tool} ../b.zip")).succeeds();
        assert_same_but_for_links_times(&scratch, "in", "out/in", tool);
    }
}

#[test]
#[ignore = "needs python3 and unzip"]
fn zips_of_more_than_65535_members_go_both_ways() {
    let scratch = Scratch::new();
    let make = "import zipfile as z; a = z.ZipFile('a.zip', 'w'); [a.writestr(str(n), '') for n in range(66000)]; a.close()";
    let line = format!(
        "python3 -c \"{make}\"; cinch convert a.zip b --level fast; cinch convert b c.zip; unzip -Z1 c.zip"
    );
    assert_eq!(scratch.shell(&line).succeeds().lines().len(), 66_000);
}
