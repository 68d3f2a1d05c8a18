//! All of cinch's commands, with two more codecs.

fn main() -> std::process::ExitCode {
    cinch::run(cinch_custom_codec::registry())
}
