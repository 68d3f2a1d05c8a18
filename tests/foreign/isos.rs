//! ISO 9660.

use cinch_foreign::specimens::iso::{
    Extent, FOLDER, HAS_SEQUEL, Image, SECTOR, both, continuation, entry, of_every_kind, packed_content,
    record, unix, wide, zisofs,
};

use super::*;

fn of_files(files: &[(&str, &[u8])]) -> Image {
    let mut image = Image::default();
    let records =
        Vec::from_iter(files.iter().map(|(name, content)| image.file(name.as_bytes(), content, &[])));
    image.plain(&records)
}

#[test]
#[cfg(target_os = "linux")]
fn rock_ridge_gives_names_modes_times_and_links() {
    let scratch = holding(of_every_kind());
    assert_eq!(scratch.listed("a"), "d d/deep d/deep/inner d/twin dated link packed parts pipe text tty");
    scratch.cinch("extract a -C out d dated link packed parts pipe text").succeeds();
    assert_eq!(["out/d", "out/d/deep", "out/text"].map(|path| mode(&scratch, path)), [0o750, 0o710, 0o640]);
    assert_eq!(scratch.status("out/text").mtime(), i64::from(TIME));
    // 2040-01-02 03:04:05.50, an hour behind Greenwich.
    let dated = scratch.status("out/dated");
    assert_eq!((dated.mtime(), dated.mtime_nsec()), (2_209_089_845, 500_000_000));
    assert_eq!(fs::read_link(scratch.path("out/link")).unwrap().to_str(), Some("/etc/../target"));
    assert_eq!(scratch.status("out/text").ino(), scratch.status("out/d/twin").ino());
    assert!(scratch.status("out/pipe").file_type().is_fifo());
    assert_eq!(scratch.read("out/d/deep/inner"), b"deep");
    assert_eq!(scratch.read("out/packed"), packed_content());
    assert_eq!(scratch.read("out/parts"), [&[b'x'; SECTOR][..], b"end"].concat());
}

#[test]
#[cfg(target_os = "linux")]
fn owners_devices_and_hard_links_survive_conversion() {
    let scratch = holding(of_every_kind());
    for name in ["b.tar", "b.cinch"] {
        scratch.cinch(&format!("convert a {name}")).succeeds();
        scratch.cinch(&format!("extract {name} d text -C {name}.out")).succeeds();
        assert_eq!(scratch.status(format!("{name}.out/text")).nlink(), 2);
        let tty = &scratch.cinch(&format!("list --json {name} tty")).succeeds().json()[0];
        assert_eq!([&tty["uid"], &tty["gid"]], [1000, 100]);
    }
    let tar = scratch.read("b.tar");
    let tty = tar.chunks(512).find(|header| header.starts_with(b"tty\0")).unwrap();
    assert_eq!((tty[156], &tty[329..345]), (b'3', &b"0000004\x000000001\0"[..]));
    scratch.cinch("convert a b.zip").exits(1).says("tty");
    assert_eq!(scratch.cinch("cat b.zip text").succeeds().stdout, text());
}

#[test]
fn any_name_of_a_hard_link_comes_with_its_content() {
    let scratch = holding(of_every_kind());
    for name in ["text", "d/twin"] {
        assert_eq!(scratch.cinch(&format!("cat a {name}")).succeeds().stdout, text());
    }
    scratch.cinch("extract a text -C alone").succeeds();
    assert_eq!(scratch.read("alone/text"), text());
    scratch.write("out/d/twin", "mine").cinch("extract a d text -C out --skip-existing").succeeds();
    assert_eq!((scratch.read("out/d/twin"), scratch.read("out/text")), (b"mine".to_vec(), text()));
}

#[test]
fn the_tree_that_says_most_is_read() {
    let joliet = |image: Image| image.joliet(&[record(&wide("naïve 表 🎵;1"), Extent::default(), 0, &[])]);
    let plain = || of_files(&[("BARE.;1", b""), ("NAME.TXT;2", b""), ("NAME.TXT;1", b"")]);
    assert_eq!(holding(plain().end()).listed("a"), "BARE NAME.TXT NAME.TXT;2");
    assert_eq!(holding(joliet(plain()).end()).listed("a"), "naïve 表 🎵");
    let unix =
        Image::default().rock_ridge(&[record(b"A", Extent::default(), 0, &unix("a;1", 0o100644, &[]))]);
    assert_eq!(holding(joliet(unix).end()).listed("a"), "a;1");
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_with_no_name_or_time_has_the_images() {
    let mut image = Image::default();
    let mut record = image.file(b"", b"content", &[]);
    record[18..25].fill(0);
    let scratch = Scratch::new();
    scratch.write("disc.iso", image.plain(&[record]).end()).cinch("extract disc.iso").succeeds();
    assert_eq!(scratch.status("disc").mtime(), scratch.status("disc.iso").mtime());
}

#[test]
#[cfg(target_os = "linux")]
fn a_hybrid_image_is_read_from_a_file_and_a_pipe() {
    let mut image = of_files(&[("A.TXT;1", b"content")]).end();
    image[..3].copy_from_slice(b"\xEB\x63\x90");
    image[510..520].copy_from_slice(b"\x55\xAAEFI PART");
    let scratch = holding(image);
    assert_eq!(
        scratch.shell("cinch cat a A.TXT; cat a | cinch cat - A.TXT").succeeds().text(),
        "contentcontent"
    );
}

#[test]
fn a_folder_of_many_sectors_is_read_whole() {
    let names = Vec::from_iter((0..4000).map(|number| format!("F{number:04}")));
    let scratch = holding(of_files(&Vec::from_iter(names.iter().map(|name| (&name[..], &b""[..])))).end());
    assert_eq!(scratch.listed("a"), names.join(" "));
}

#[test]
fn an_image_whose_content_is_in_udf_is_named_as_that() {
    let note = ("README.TXT", &b"This disc contains a \"UDF\" file system."[..]);
    for (files, udf_count) in [(&[note][..], 1), (&[("LIESMICH", b"")], 900), (&[], 1)] {
        let scratch = holding(of_files(files).end_with_udf(udf_count));
        scratch.cinch("extract a -C out").exits(2).says("unsupported: the UDF format").never_says("damaged");
    }
    let two = [note, ("OTHER", b"")];
    holding(of_files(&two).end_with_udf(2)).cinch("test a").succeeds();
    holding(of_files(&two).end_with_udf(3)).cinch("test a").exits(1).says("UDF");
}

/// A scratch folder with `image` in it, which a hole makes 5 GiB long.
fn holding_5_gib(mut image: Vec<u8>) -> Scratch {
    const LEN: u64 = 5 << 30;
    image[16 * SECTOR + 80..][..8].copy_from_slice(&both((LEN / SECTOR as u64) as u32));
    let scratch = holding(image);
    File::options().write(true).open(scratch.path("a")).unwrap().set_len(LEN).unwrap();
    scratch
}

#[test]
fn a_file_past_4_gib_has_its_size_or_is_refused() {
    let first = Extent { block: 1000, len: 0xFFFF_F800 };
    let last = Extent { block: first.block + 0x1F_FFFF, len: 5000 };
    let parts = [record(b"LONG", first, HAS_SEQUEL, &[]), record(b"LONG", last, 0, &[])];
    let scratch = holding_5_gib(Image::default().plain(&parts).end_with_udf(1));
    assert_eq!(scratch.cinch("list --json a").succeeds().json()[0]["size"], 0xFFFF_F800u64 + 5000);

    let wrapped = record(b"LONG", Extent { len: 2952, ..first }, 0, &[]);
    holding_5_gib(Image::default().plain(&[wrapped]).end_with_udf(1)).cinch("list a").exits(2).says("UDF");
}

#[test]
fn an_image_that_is_cut_short_gives_the_files_before_the_cut() {
    let mut image = Image::default();
    let whole = image.file(b"WHOLE", b"whole", &[]);
    let after_root = Extent { block: image.next().block + 1, len: 3000 };
    let mut image = image.plain(&[record(b"CUT", after_root, 0, &[]), whole]);
    image.data(&[1; 3000]);
    let image = image.end();
    let scratch = holding(&image[..image.len() - SECTOR]);
    scratch.cinch("extract a -C out").exits(1).says("CUT: damaged: it is cut short");
    assert_eq!(scratch.names("out"), ["WHOLE"]);
    holding(&image[..image.len() - 1]).cinch("test a").exits(1).says("cut short");
}

#[test]
fn damage_to_a_compressed_file_costs_only_that_file() {
    let (mut packed, is_packed) = zisofs(&text());
    *packed.last_mut().unwrap() ^= 1;
    let mut image = Image::default();
    let records = [image.file(b"BAD", &packed, &is_packed), image.file(b"GOOD", b"good", &[])];
    let scratch = holding(image.rock_ridge(&records).end());
    scratch.cinch("extract a -C out").exits(1).says("BAD: damaged");
    assert_eq!(scratch.names("out"), ["GOOD"]);
}

#[test]
fn circles_of_folders_and_of_continuation_areas_end() {
    let mut image = Image::default();
    let area = Extent { len: 28, ..image.next() };
    image.data(&continuation(area));
    let sound = image.file(b"SOUND", b"sound", &[]);
    let root = image.next();
    let records = [
        record(b"AREAS", Extent::default(), 0, &continuation(area)),
        record(b"LOOP", root, FOLDER, &[]),
        record(b"MOVED", Extent::default(), 0, &entry(b"CL", &both(root.block))),
        sound,
    ];
    let scratch = holding(image.rock_ridge(&records).end());
    scratch
        .cinch("extract a -C out")
        .exits(1)
        .says("AREAS: damaged")
        .says("LOOP: damaged")
        .says("MOVED: damaged");
    assert_eq!(scratch.read("out/SOUND"), b"sound");
}

#[test]
fn folders_that_overlap_are_refused() {
    let mut image = Image::default();
    let starts = Vec::from_iter((0..100).map(|_| image.folder(&[], &[]).block));
    let to_end = |block| Extent { block, len: (image.next().block - block) * SECTOR as u32 };
    let records = Vec::from_iter(
        starts.into_iter().map(|at| record(at.to_string().as_bytes(), to_end(at), FOLDER, &[])),
    );
    holding(image.plain(&records).end()).cinch("list a").exits(2).says("overlap");
}

#[test]
fn files_that_overlap_count_against_the_limit_on_output() {
    let mut image = Image::default();
    let data = image.data(&[1; 50_000]);
    let overlapping =
        |less: u32| record(less.to_string().as_bytes(), Extent { len: data.len - less, ..data }, 0, &[]);
    let scratch = holding(image.plain(&Vec::from_iter((0..100).map(overlapping))).end());
    scratch.cinch("extract a -C out --max-output 1M").exits(2).says("--max-output");
    assert!(!scratch.exists("out/0"));
}

#[test]
fn copies_in_place_of_hard_links_count_against_the_limit_on_output() {
    let mut image = Image::default();
    let data = image.data(&[1; 50_000]);
    let records =
        Vec::from_iter((0..100).map(|number: u32| record(number.to_string().as_bytes(), data, 0, &[])));
    let scratch = holding(image.plain(&records).end());
    scratch.cinch("extract a -C out --max-output 1M").succeeds();
    scratch.cinch("convert a b.zip --max-output 1M").exits(2).says("--max-output");
}

#[test]
fn no_name_in_an_image_reaches_outside_the_target() {
    let mut image = Image::default();
    let up = image.file(b"A", b"x", &unix("../up", 0o100644, &[]));
    let link = record(b"B", Extent::default(), 0, &unix("link", 0o120777, &entry(b"SL", b"\0\x04\0")));
    let beneath = image.file(b"C", b"x", &unix("link/up", 0o100644, &[]));
    let scratch = holding(image.rock_ridge(&[up, link, beneath]).end());
    scratch.cinch("extract a -C out").exits(1).says("../up");
    assert_eq!(scratch.names(""), ["a", "out"]);
}
