//! Gives the command's main thread the stack on Windows that it has elsewhere.

const STACK_LEN: usize = 8 << 20;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let target = std::env::var("TARGET").unwrap_or_default();
    if target.contains("windows-msvc") {
        println!("cargo::rustc-link-arg-bins=/STACK:{STACK_LEN}");
    } else if target.contains("windows-gnu") {
        println!("cargo::rustc-link-arg-bins=-Wl,--stack,{STACK_LEN}");
    }
}
