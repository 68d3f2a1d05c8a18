use super::*;

#[test]
fn a_folder_selects_what_is_beneath_it_and_the_pages_that_may_hold_that() {
    let selection = Selection::of(["./b/"]);
    assert!(selection.contains(b"b") && selection.contains(b"b/c/d") && !selection.contains(b"bc"));
    assert!(selection.may_overlap(b"a", b"c") && selection.may_overlap(b"b/x", b"b/y"));
    assert!(!selection.may_overlap(b"a", b"az") && !selection.may_overlap(b"c", b"d"));
    assert!(selection.may_overlap(b"b.txt", b"c") && !selection.may_overlap(b"bc", b"c"));
}

#[test]
fn ancestors_are_selected_without_their_other_children() {
    use Wanted::{No, Yes};
    let selection = Selection::of(["b/c/d"]).with_ancestors();
    let paths: [&[u8]; 7] = [b"", b"a", b"b", b"b/a", b"b/c", b"b/c/a", b"b/c/d/e"];
    assert_eq!(paths.map(|path| selection.sift(path)), [Yes, No, Yes, No, Yes, No, Yes]);
    assert!(selection.may_overlap(b"a", b"b") && selection.may_overlap(b"", b"a"));
    assert!(!selection.may_overlap(b"b/a", b"b/b"));
}

#[test]
fn sifting_does_not_stop_before_what_is_beneath_an_earlier_path() {
    use Wanted::{No, NoMore, Yes};
    let selection = Selection::of(["b", "b-c"]);
    let paths: [&[u8]; 7] = [b"a", b"b", b"b-c", b"b.", b"b/\xFF", b"b0", b"c"];
    assert_eq!(paths.map(|path| selection.sift(path)), [No, Yes, Yes, No, Yes, NoMore, NoMore]);
    assert_eq!(paths.map(|path| Selection::of([".", "b"]).sift(path)), [Yes; 7]);
}

#[test]
fn a_settled_selection_tells_a_folder_from_a_file_by_path_alone() {
    let entries = [
        Entry::new("a", EntryKind::Directory),
        Entry::new("a/build", EntryKind::File),
        Entry::new("build", EntryKind::Directory),
        Entry::new("build/b", EntryKind::File),
    ];
    let verdicts = |selection: Selection| {
        let settled = selection.settled(entries.iter().cloned().map(Ok)).unwrap();
        entries.each_ref().map(|entry| settled.contains(&entry.path))
    };
    assert_eq!(verdicts(Selection::all().excluding(["build/"]).unwrap()), [true, true, false, false]);
    let included = Selection::all().including(["build/"]).unwrap();
    assert_eq!(verdicts(included.clone()), [false, false, true, true]);
    assert_eq!(verdicts(included.with_ancestors()), [true, false, true, true]);
}
