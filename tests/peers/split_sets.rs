//! Sets that zip, 7-Zip and `split` have cut.

use super::*;

#[test]
#[ignore = "needs zip and 7zz"]
fn each_part_of_a_real_set_opens_it() {
    let scratch = with_tree("");
    let sets = [
        "zip -qry -s 64k set/a.zip in",
        "zip -qry -s 64k -fz -P sesame set/a.zip in",
        "7zz a -snl -v60k set/a.7z in",
        "7zz a -snl -v60k -psesame -mhe set/a.7z in",
        "7zz a -snl -v60k set/a.zip in",
        "tar cz in | split -b 60k -d -a 3 - set/a.tar.gz.",
    ];
    for make in sets {
        scratch.shell(&format!("export LC_ALL=C.UTF-8; rm -rf set; mkdir set; {make}")).succeeds();
        let parts = scratch.names("set");
        assert!(parts.len() > 2, "{make}");
        for part in parts {
            scratch
                .shell(&format!("rm -rf out; cinch extract set/{part} -C out --password-file key"))
                .succeeds();
            assert_same_but_for_links_times(&scratch, "in", "out/in", make);
        }
    }
}

#[test]
#[ignore = "needs 7zz"]
fn a_name_that_is_not_utf8_comes_back_from_7zip() {
    let line =
        r"export LC_ALL=C.UTF-8; mkdir in; echo x > in/$'caf\xe9'; 7zz a a.7z in; cinch extract a.7z -C out";
    Scratch::new().shell(&format!("{line}; diff -r in out/in")).succeeds();
}
