//! Many entries, in little memory and with little read.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use cinch::{CreateOptions, Level, Output};

use crate::common::Scratch;
use crate::library::Metered;

#[test]
fn finding_one_path_reads_a_small_part_of_an_index_that_came_in_no_order() {
    const COUNT: usize = 200_000;
    let mut options = CreateOptions::default();
    options.level = Some(Level::Fast);
    let mut bytes = Vec::new();
    let mut writer = cinch::archiver().writer(Output::stream(&mut bytes), &options).unwrap();
    for number in (0..COUNT).map(|number| number * 7919 % COUNT) {
        writer.add_bytes(format!("{}/{number}", number / 1000), number.to_string()).unwrap();
    }
    writer.finish().unwrap().complete().unwrap();

    let source = Metered::new(bytes);
    let archive = cinch::archiver().memory(32 << 20).open_from(Arc::clone(&source)).unwrap();
    assert_eq!(archive.lookup("123/123456").unwrap().unwrap().size, 6);
    assert_eq!(archive.read_dir("77").unwrap().len(), 1000);
    assert!(source.read_len.load(Relaxed) < source.bytes.len() as u64 / 12);
    assert_eq!(archive.iter(&Default::default()).unwrap().map(Result::unwrap).count(), COUNT);
    assert_eq!(archive.test().unwrap().files, COUNT as u64);
}

#[test]
fn a_tree_that_takes_several_batches_keeps_its_hard_links_and_its_history() {
    let s = Scratch::new();
    // Long names fill a batch sooner.
    let folder = format!("in{}", format!("/{}", "n".repeat(250)).repeat(12));
    (0..9000).for_each(|n| _ = s.write(format!("{folder}/{n}"), n.to_string()));
    s.shell(&format!("ln {folder}/0 in/z; ln {folder}/999 in/a")).succeeds();
    let limited = "--memory 48M --level fast";
    s.shell(&format!(
        "cinch create {limited} a.cinch in; mv in moved; cp -a moved in; cinch add {limited} a.cinch moved"
    ))
    .succeeds()
    .says("9002 added");
    s.shell("cinch extract a.cinch -C out --memory 48M; cinch diff a.cinch -C out --memory 48M").succeeds();
    s.shell(&format!("cd out; test in/z -ef {folder}/0 -a in/a -ef {folder}/999 -a ! in/a -ef moved/a"))
        .succeeds();
    s.assert_same("in", "out/in");
    s.assert_same("moved", "out/moved");
}
