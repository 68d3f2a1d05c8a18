//! The `cinch` command.
fn main() {}
