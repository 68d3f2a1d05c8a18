//! cpio, ar, and the compressions that cinch only reads.

use super::*;

/// What cpio holds beyond any archive: a long name, hard links, one of them empty, and a FIFO.
const CPIO_EXTRAS: &str = "
    long=$(printf 'n%.0s' {1..150}); mkdir $long; echo deep > $long/$long
    ln d/noise twin; ln d/noise triplet; ln empty void; mkfifo pipe";

#[test]
#[ignore = "needs cpio and bsdtar"]
fn cpio_archives_extract_as_with_bsdtar() {
    let scratch = with_tree(CPIO_EXTRAS);
    let gnu = ["bin", "odc", "newc", "crc", "hpodc"].map(|form| format!("find in | cpio -o -H {form} > a.x"));
    let bsd = ["odc", "newc"].map(|form| format!("bsdtar -czf a.x --format {form} in"));
    for make in gnu.iter().chain(&bsd) {
        agree(&scratch, make, "bsdtar -xpf ../a");
        assert_eq!((scratch.status("ours/in/twin").nlink(), scratch.status("ours/in/void").nlink()), (3, 2));
    }
}

#[test]
#[ignore = "needs cpio, zstd, xz and lz4"]
fn an_initramfs_extracts_to_the_tree_that_it_was_made_from() {
    let scratch = with_tree(CPIO_EXTRAS);
    for compressor in ["zstd", "xz --check=crc32", "lz4 -l"] {
        let early = "find in/program | cpio -o -H newc";
        let main = format!("find in ! -name program | cpio -o -H newc | {compressor}");
        agree(&scratch, &format!("({early}; {main}) > a.x"), "cp -a ../in .");
    }
}

#[test]
#[ignore = "needs binutils and bsdtar"]
fn ar_archives_extract_as_with_ar() {
    let scratch = with_tree("cp d/text 'a name of more than 16 bytes'");
    let files = "program empty a*bytes";
    for make in ["ar rcsU", "bsdtar --format arbsd -cf"] {
        let theirs = "mkdir theirs; cd theirs; ar xo ../a";
        scratch.shell(&format!("rm -rf a ours theirs; (cd in; {make} ../a {files}); ({theirs})")).succeeds();
        scratch.cinch("extract a -C ours").succeeds();
        scratch.assert_same("theirs", "ours");
    }
    scratch.shell("ar rcT thin in/program; cinch list thin").exits(2).says("unsupported: the thin ar format");
}

#[test]
#[ignore = "needs lz4, lzip, xz, GNU tar and cpio"]
fn lz4_lzip_and_lzma_come_back_alone_and_around_archives() {
    let scratch = with_tree("");
    scratch.write("large", [noise(2, 3 << 20), text().repeat(8000)].concat());
    for tool in
        ["lz4", "lz4 -l", "lz4 -B4 -BD -BX", "lz4 --no-frame-crc", "lzip -0 -b 100k", "xz -0 --format=lzma"]
    {
        scratch.shell(&format!("{tool} -c < large > f; cinch cat f content | cmp - large")).succeeds();
        for archiver in ["tar -c in", "find in | cpio -o -H newc"] {
            agree(&scratch, &format!("{archiver} | {tool} -c > a.x"), "cp -a ../in .");
        }
    }
}
