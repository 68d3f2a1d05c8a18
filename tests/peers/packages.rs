//! deb and rpm.

use super::*;

#[test]
#[ignore = "needs dpkg"]
fn debs_extract_as_with_dpkg_deb() {
    let scratch = with_tree("ln d/noise twin");
    let control = "Package: a\nVersion: 1\nArchitecture: all\nMaintainer: a <a@a>\nDescription: a\n";
    scratch.write("root/DEBIAN/control", control).shell("chmod 755 root/DEBIAN; cp -a in root").succeeds();
    for compression in ["none", "gzip", "xz", "zstd"] {
        agree(&scratch, &format!("dpkg-deb -Z{compression} -b root a.x"), "dpkg-deb -x ../a .");
        assert_eq!(scratch.names("ours"), ["in"]);
    }
}

const SPEC: &str = "
Name: a
Version: 1
Release: 1
Summary: a
License: MIT
BuildArch: noarch
AutoReqProv: no
Source0: key
%description
a
%install
cp -a %{getenv:TOP}/in %{buildroot}
%files
/in
";

/// Builds with `rpmbuild`, and leaves the one package as `a.x`.
fn rpmbuild(flags: &str) -> String {
    let quiet = "-D '__os_install_post %nil' -D '_build_id_links none' -D '_binaries_in_noarch_packages_terminate_build 0'";
    let folders =
        "-D \"_topdir $PWD/top\" -D \"_sourcedir $PWD\" -D \"_tmppath $PWD/top\" -D \"_dbpath $PWD/top\"";
    format!("rm -rf top; TOP=$PWD rpmbuild {folders} {quiet} {flags} spec; mv $(find top -name '*.rpm') a.x")
}

#[test]
#[ignore = "needs rpm and bsdtar"]
fn rpms_extract_as_with_bsdtar() {
    let scratch = with_tree("ln d/noise twin");
    scratch.write("spec", SPEC);
    for payload in ["w1.gzdio", "w1.bzdio", "w1.xzdio", "w1.lzdio", "w1.zstdio", "w.ufdio"] {
        agree(&scratch, &rpmbuild(&format!("-bb -D '_binary_payload {payload}'")), "bsdtar -xpf ../a");
        assert_eq!(scratch.status("ours/in/twin").nlink(), 2);
    }
    scratch.shell(&rpmbuild("-bs")).succeeds();
    assert_eq!(scratch.cinch("list a.x").succeeds().lines(), ["key", "spec"]);
}
