//! Images and cabinets that the real tools make, and the real tools on what the tests make.

use cinch_foreign::specimens::cab::{Folder, METHODS, Method, cabinet, set};

use super::*;

/// What only Rock Ridge holds: a name and a target that need continuation areas, a folder too deep for ISO 9660,
/// a hard link and a FIFO.
const UNIX_EXTRAS: &str = "
    long=$(printf 'n%.0s' {1..240}); mkdir $long; echo deep > $long/$long; ln -s ../in/./$long far; ln -s /etc root
    mkdir -p 1/2/3/4/5/6/7/8/9/10/11/12/13/14/15/16; echo low > 1/2/3/4/5/6/7/8/9/10/file; ln d/noise twin; mkfifo pipe";

#[test]
#[ignore = "needs xorriso, genisoimage and bsdtar"]
fn images_with_rock_ridge_extract_as_with_bsdtar() {
    let scratch = with_tree(UNIX_EXTRAS);
    scratch.shell("mkdir top; cp -a in top; head -c 432 /dev/zero | tr '\\0' '\\353' > mbr").succeeds();
    for make in [
        "genisoimage -quiet -R -o a.iso top",
        "genisoimage -quiet -R -J -joliet-long -udf -D -o a.iso top",
        "xorriso -as mkisofs -quiet -R -J -joliet-long -o a.iso top",
        "xorriso -as mkisofs -quiet -R --hardlinks -G mbr -partition_offset 16 -o a.iso top",
        "xorriso -outdev a.iso -xattr on -map top / -set_filter_r --zisofs /in/d/text /in/program --",
        "xorriso -outdev a.iso -map top/in/d /in/d; xorriso -dev a.iso -update_r top /",
    ] {
        agree(&scratch, make, "bsdtar -xpf ../a");
        assert_eq!(scratch.names("ours"), ["in"]);
        assert_eq!(scratch.status("ours/in/twin").nlink(), scratch.status("theirs/in/twin").nlink());
    }
    // bsdtar fails on a folder that xorriso moves out of one that it has moved.
    agree(&scratch, "xorriso -as mkisofs -quiet -R -rr_reloc_dir rr_moved -o a.iso top", "cp -a ../top/in .");
    assert_eq!(scratch.names("ours"), ["in"]);
}

#[test]
#[ignore = "needs xorriso, genisoimage and 7zz"]
fn images_without_rock_ridge_have_the_names_and_content_that_7zip_finds() {
    let scratch = with_tree("rm link");
    for make in
        ["genisoimage", "genisoimage -J", "genisoimage -iso-level 4", "xorriso -as mkisofs --norock -J"]
    {
        let extract = "rm -rf ours theirs; 7zz x -otheirs a.iso; cinch extract a.iso -C ours";
        let ascii_only = if make.ends_with("-J") { "" } else { "-m 'na*'" };
        scratch
            .shell(&format!(
                "export LC_ALL=C.UTF-8; {make} {ascii_only} -o a.iso in; {extract}; diff -r theirs ours"
            ))
            .succeeds();
    }
}

#[test]
#[ignore = "needs gcab and bsdtar"]
fn cabinets_by_gcab_extract_as_with_bsdtar() {
    let scratch = with_tree("rm link; rmdir hollow");
    for flags in ["-c", "-cz"] {
        let same_folder_times = "find ours theirs -type d -exec touch -d @1500000000 {} +";
        let extract = "rm -rf ours theirs; mkdir theirs; bsdtar --no-same-permissions -xf a.cab -C theirs; cinch extract a.cab -C ours";
        scratch
            .shell(&format!("export LC_ALL=C.UTF-8; gcab {flags} a.cab in; {extract}; {same_folder_times}"))
            .succeeds();
        scratch.assert_same("theirs/in", "ours/in");
    }
}

/// No free tool writes LZX or sets, so the tests' own writer is held to other readers.
#[test]
#[ignore = "needs cabextract"]
fn cabextract_agrees_on_lzx_and_on_sets() {
    let scratch = with_tree("");
    let program = scratch.read("in/program");
    let files = [("program", &program[..]), ("text", &text().repeat(500)), ("again", &program)];
    let check = |name: &str| {
        let extract =
            format!("rm -rf ours theirs; cabextract -d theirs {name}; cinch extract {name} -C ours");
        scratch.shell(&format!("{extract}; diff -r theirs ours >&2; cmp ours/again in/program")).succeeds();
    };
    for window_bits in 15..=21 {
        scratch.write("a.cab", cabinet(&[Folder::new(Method::Lzx(window_bits), &files)]));
        check("a.cab");
    }
    // cabextract joins a folder's cabinets only if the first lists all of its files.
    let files = [("first", &text()[..]), ("again", &program)];
    for method in METHODS {
        for cabinet in set(&Folder::new(method, &files)) {
            scratch.write(format!("DISK{}.CAB", cabinet.number), cabinet.bytes());
        }
        check("DISK0.CAB");
    }
}
