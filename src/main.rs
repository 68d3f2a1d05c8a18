//! The `cinch` command.

fn main() -> std::process::ExitCode {
    cinch::run(cinch::registry())
}
