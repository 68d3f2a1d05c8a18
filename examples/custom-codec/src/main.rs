//! All of cinch's commands, with one more codec.

fn main() -> std::process::ExitCode {
    cinch::run(cinch_custom_codec::registry())
}
