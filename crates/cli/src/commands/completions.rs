//! `cinch completions`.

use std::io::{self, Write};

use cinch_archive::Result;
use clap::builder::PossibleValuesParser;
use clap::{Arg, Command, CommandFactory, ValueHint};
use clap_complete::Shell;

use crate::session::Session;
use crate::{Outcome, show};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  source <(cinch completions bash)")]
pub struct Args {
    /// The shell
    shell: Shell,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let methods = PossibleValuesParser::new(session.archiver.registry().names());
        let describe = |arg: Arg| match arg.get_long() {
            Some("method") => arg.value_parser(methods.clone()),
            Some("directory") => arg.value_hint(ValueHint::DirPath),
            _ => arg,
        };
        let mut cinch = crate::args::Args::command().mut_subcommands(|command| command.mut_args(describe));
        cinch.build();
        show::printing(|out| match self.shell {
            Shell::Bash => write_bash(out, &cinch),
            shell => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut cinch, "cinch", &mut script);
                out.write_all(&script)
            }
        })?;
        Ok(Outcome::AllDone)
    }
}

/// clap's script for bash splits names at spaces and offers flags where a file belongs. This one leaves
/// files to the shell.
fn write_bash(out: &mut impl Write, cinch: &Command) -> io::Result<()> {
    writeln!(out, "_cinch() {{\n  local words= command= word")?;
    let patterns = cinch.get_subcommands().map(|command| command.get_name_and_visible_aliases().join("|"));
    writeln!(out, r#"  for word in "${{COMP_WORDS[@]:1:COMP_CWORD-1}}"; do"#)?;
    writeln!(out, "    case $word in {}) command=$word; break ;; esac", Vec::from_iter(patterns).join("|"))?;
    writeln!(out, "  done\n  case $command in")?;
    let names = Vec::from_iter(cinch.get_subcommands().map(Command::get_name)).join(" ");
    writeln!(out, "    ''|help) words='{names} --help --version' ;;")?;
    for command in cinch.get_subcommands() {
        writeln!(out, "    {})\n      case $3 in", command.get_name_and_visible_aliases().join("|"))?;
        for arg in command.get_opts() {
            let pattern = flags(arg).join("|");
            if arg.get_value_hint() == ValueHint::DirPath {
                writeln!(out, "        {pattern}) compopt +o default -o dirnames; return ;;")?;
            } else if !values(arg).is_empty() {
                writeln!(out, "        {pattern}) words='{}' ;;", values(arg))?;
            }
        }
        let all_flags = Vec::from_iter(command.get_arguments().flat_map(flags)).join(" ");
        let positional = command.get_positionals().map(values).collect::<String>();
        writeln!(out, "        *) [[ $2 == -* ]] && words='{all_flags}' || words='{positional}' ;;")?;
        writeln!(out, "      esac ;;")?;
    }
    writeln!(out, "  esac")?;
    writeln!(out, r#"  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$2")"#)?;
    writeln!(out, "}}\ncomplete -o default -F _cinch cinch")
}

fn flags(arg: &Arg) -> Vec<String> {
    let short = arg.get_short().map(|letter| format!("-{letter}"));
    short.into_iter().chain(arg.get_long().map(|name| format!("--{name}"))).collect()
}

fn values(arg: &Arg) -> String {
    Vec::from_iter(arg.get_possible_values().iter().map(|value| value.get_name())).join(" ")
}
