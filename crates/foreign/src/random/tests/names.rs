//! Folders and links.

use super::*;

fn names(opened: &Opened, folder: &str) -> Vec<String> {
    let children = opened.foreign.read_dir(&opened.job, folder.as_bytes()).unwrap();
    children.into_iter().map(|child| String::from_utf8(child.path).unwrap()).collect()
}

#[test]
fn a_folder_lists_each_name_once_and_in_order() {
    let paths = ["b/x/deep", "b.txt", "a/2", "b/y", "a-", "a/1", "b.txt"];
    let tar = paths.iter().fold(Tar::default(), |tar, path| tar.file(path, b"")).folder("a/", "0700");
    let opened = Opened::new(tar.end());
    assert_eq!(names(&opened, ""), ["a", "a-", "b", "b.txt"]);
    assert_eq!(names(&opened, "b"), ["b/x", "b/y"]);
    assert_eq!(opened.foreign.lookup(&opened.job, b"a").unwrap().unwrap().mode, 0o700);

    let mut paged = Vec::new();
    let mut next = Some(Vec::new());
    while let Some(start) = next {
        let part = opened.foreign.read_dir_part(&opened.job, b"", &start, 1).unwrap();
        paged.extend(part.children.into_iter().map(|child| String::from_utf8(child.entry.path).unwrap()));
        next = part.next;
    }
    assert_eq!(paged, ["a", "a-", "b.txt", "b"]);
}

#[test]
fn hard_links_share_one_identity_with_the_member_that_they_were_made_to() {
    let tar = Tar::default().file("a", b"old").hard_link("b", "a").hard_link("c", "b");
    let tar = tar.file("a", b"new").hard_link("d", "a").file("e", b"old").hard_link("loose", "later");
    let opened = Opened::new(tar.file("later", b"").end());
    let group = |path: &str| opened.foreign.lookup(&opened.job, path.as_bytes()).unwrap().unwrap().link_group;
    assert!(group("a").is_some() && group("b").is_some() && group("a") != group("b"));
    assert_eq!([group("c"), group("d"), group("e")], [group("b"), group("a"), None]);
    assert_eq!(["a", "b", "c", "d"].map(|path| opened.read(path).unwrap()), [b"new", b"old", b"old", b"new"]);
    assert_eq!(names(&opened, ""), ["a", "b", "c", "d", "e", "later"]);
    let mut links = Vec::new();
    opened.foreign.for_each_link(&opened.job, &mut |link| links.push(link)).unwrap();
    assert!(matches!(links[..], [a, b, c, d] if a == d && b == c && a != b));
    assert_eq!(opened.job.first_problem().unwrap().path(), Some(&b"loose"[..]));
}

#[test]
fn a_links_target_is_decoded_only_when_the_link_is_looked_at() {
    let archives = [
        zip::archive(&[zip::Member::new("f", b"x"), zip::Member::symlink("link", "f")]),
        sevenz::archive(&[("f", 0o100644, b"x"), ("link", 0o120777, b"f")], sevenz::LZMA2),
    ];
    for archive in archives {
        let opened = Opened::new(archive);
        opened.open("f").unwrap();
        assert_eq!(opened.bytes_read(), 0);
        let link = opened.foreign.lookup(&opened.job, b"link").unwrap().unwrap();
        assert_eq!(link.kind, EntryKind::Symlink(b"f"[..].into()));
    }
}
