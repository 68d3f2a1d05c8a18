//! Extraction where it takes root, ACLs or an unusual file system to see what happens.

use crate::common::Scratch;

#[test]
#[ignore = "needs root, setfacl and a file system with ACLs"]
fn nothing_inherits_the_targets_default_acl() {
    let s = Scratch::new();
    s.write("in/d/f", "x").write("in/large", vec![1; 2 << 20]).write("in/implied/f", "x");
    s.shell(
        "cd in; mkfifo pipe; mknod null c 1 3; cinch create ../a.cinch d large pipe null implied/f; cd ..
        mkdir -p out/d; setfacl -dm u:4321:rwx out out/d; setfacl -m u:4321:rwx out/d
        cinch extract a.cinch -C out --privileged --overwrite",
    )
    .succeeds();
    assert_eq!(s.shell("getfacl -Rs out/*").succeeds().text(), "");
}

#[test]
#[ignore = "needs root and setfacl"]
fn where_an_acl_is_refused_the_group_does_not_get_its_mask() {
    let s = Scratch::new();
    s.write("f", "x")
        .shell("chmod 600 f; setfacl -m u:4321:rw f; cinch create a.cinch f; mkdir out")
        .succeeds();
    let run =
        s.shell("unshare -m sh -c 'mount -t ramfs none out; cinch extract a.cinch -C out; stat -c %a out/f'");
    assert_eq!(run.says("f: cannot restore its ACL").lines(), ["600"]);
}

#[test]
#[ignore = "needs root"]
fn root_restores_owners_by_name_or_number_and_leaves_a_replaced_files_owner() {
    let s = Scratch::new();
    s.write("f", "x").write("old/f", "old");
    s.shell(
        "tar cf a.tar --owner root:4321 --group root:4321 f; chown 77:78 old/f
        cinch extract a.tar -C named --privileged; cinch extract a.tar -C numbered --privileged --numeric-owner
        cinch extract a.tar -C old --overwrite",
    )
    .succeeds();
    assert_eq!(s.shell("stat -c %u:%g named/f numbered/f old/f").lines(), ["0:0", "4321:4321", "77:78"]);
    assert_eq!(s.read("old/f"), b"x");
}

#[test]
#[ignore = "needs root"]
fn modes_and_the_umask_need_no_proc() {
    let s = Scratch::new();
    s.shell(
        "mkfifo -m 666 pipe; mknod -m 666 null c 1 3; cinch create a.cinch pipe null; echo x | gzip >x.gz",
    )
    .succeeds();
    s.shell(
        "unshare -m sh -ec 'mount -t tmpfs none /proc; umask 027
        cinch extract a.cinch --privileged -C out; cat x.gz | cinch extract - -C out'",
    )
    .succeeds();
    assert_eq!(s.shell("cd out; stat -c %a pipe null content").lines(), ["666", "666", "640"]);
}

#[test]
#[ignore = "needs strace"]
fn a_file_that_fails_to_close_is_an_error_and_is_removed() {
    let s = Scratch::new();
    s.write("f", "x").shell("cinch create a.cinch f; mkdir out").succeeds();
    s.shell("strace -f -o log -e inject=close:error=EIO -P $PWD/out/f cinch extract a.cinch -C out")
        .exits(1)
        .says("f: cannot write");
    assert!(s.names("out").is_empty());
}

#[test]
#[ignore = "needs root, exfatprogs and exfat-fuse"]
fn names_that_differ_in_case_never_replace_each_other_on_exfat() {
    let s = Scratch::new();
    s.write("in/Case", "upper").write("in/case", "lower").write("in/Dir/a", "").write("in/dir/b", "");
    let run = s.shell(
        "cinch create a.cinch in; tar cf a.tar in/Case in/case in/case in/Dir in/dir
        truncate -s 20M image; mkfs.exfat image >&2; mkdir mount
        device=$(losetup -f --show image); trap 'umount mount; losetup -d $device' EXIT
        mount.exfat-fuse $device mount >&2
        for archive in a.cinch a.tar; do for run in new again; do
            cinch extract $archive -C mount/$archive --overwrite --threads 1 2>log || echo exit $?
            grep -q 'in/case: its name clashes' log; grep -q 'in/dir: its name clashes' log
            cat mount/$archive/in/case; echo
        done; done",
    );
    assert_eq!(run.succeeds().lines(), ["exit 1", "upper"].repeat(4));
}
