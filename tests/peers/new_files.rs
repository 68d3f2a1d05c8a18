//! Making an archive where system calls fail, files have ACLs, or another process holds a lease.

use crate::common::Scratch;

const NO_LINKS: &str = "-e inject=link,linkat:error=EPERM";

fn with_file() -> Scratch {
    let s = Scratch::new();
    s.write("f", "content");
    s
}

fn create_under_strace(faults: &str) -> String {
    format!("strace -f -o /dev/null {faults} cinch create a.cinch f")
}

#[test]
#[ignore = "needs strace"]
fn an_archive_gets_its_name_without_links_or_a_safe_rename() {
    let no_safe_rename = format!("{NO_LINKS} -e inject=renameat2:error=EINVAL:when=1");
    for faults in [&no_safe_rename, "-e inject=linkat:error=EIO:when=2+"] {
        let s = with_file();
        s.shell(&create_under_strace(faults)).succeeds();
        assert_eq!(s.cinch("cat a.cinch f").text(), "content");
        assert_eq!(s.names("."), ["a.cinch", "f"]);
    }
}

#[test]
#[ignore = "needs strace"]
fn an_archive_that_cannot_be_renamed_is_kept_for_good() {
    let s = with_file();
    s.shell(&create_under_strace("-e inject=renameat2:error=EIO")).exits(2).says("is kept as");
    assert_eq!(s.shell("cinch create a.cinch f; cinch cat .cinch-*.part f").succeeds().text(), "content");
}

#[test]
#[ignore = "needs strace"]
fn the_next_run_removes_a_killed_ones_part_and_does_not_store_it() {
    let s = with_file();
    s.shell(&create_under_strace(&format!("{NO_LINKS} -e inject=fsync:signal=KILL")));
    assert!(s.names(".").iter().any(|name| name.ends_with(".part")));
    s.cinch("create b.cinch .").succeeds();
    assert_eq!(s.names("."), ["b.cinch", "f"]);
    assert_eq!(s.cinch("list b.cinch").lines(), ["f"]);
}

#[test]
#[ignore = "needs setfacl and strace"]
fn a_replacement_has_the_old_acl_or_less_and_never_the_folders() {
    let s = with_file();
    let acl = || s.shell("getfacl -cn a.cinch").succeeds().text().trim().replace('\n', " ");
    s.shell("cinch create a.cinch f; chmod 640 a.cinch; setfacl -dm u:4321:rw .; cinch compact a.cinch")
        .succeeds();
    assert_eq!(acl(), "user::rw- group::r-- other::---");
    s.shell("chmod 600 a.cinch; setfacl -m u:1234:rw a.cinch; cinch compact a.cinch").succeeds();
    assert_eq!(acl(), "user::rw- user:1234:rw- group::--- mask::rw- other::---");
    s.shell("strace -f -o /dev/null -e inject=fsetxattr:error=ENOSPC cinch compact a.cinch").succeeds();
    assert_eq!(acl(), "user::rw- group::--- other::---");
}

#[test]
#[ignore = "needs python3"]
fn a_file_under_a_lease_is_waited_for() {
    let s = with_file();
    s.write(
        "hold.py",
        "import fcntl, os, signal, subprocess, sys
file = os.open('f', os.O_RDWR)
signal.signal(signal.SIGIO, lambda *_: fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_UNLCK))
fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
sys.exit(subprocess.call(sys.argv[1:]))",
    );
    s.shell("python3 hold.py cinch create a.cinch f").succeeds();
    assert_eq!(s.cinch("cat a.cinch f").text(), "content");
}
