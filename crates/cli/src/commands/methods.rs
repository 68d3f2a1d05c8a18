//! `cinch methods`.

use std::io::Write;

use cinch_archive::Result;
use serde_json::json;

use crate::session::Session;
use crate::{Outcome, show};

#[derive(clap::Args)]
#[command(
    after_help = "Give one to --method, or several joined by +.\n\nExample:\n  cinch create --method lzw+huffman notes.cinch notes"
)]
pub struct Args {
    /// Print a JSON object for each method
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        let mut codecs = session.archiver.registry().codecs();
        show::printing(|out| {
            if self.json {
                let to_json = |id: u32, name, summary| json!({ "id": id, "name": name, "summary": summary });
                return codecs.try_for_each(|codec| {
                    show::json(out, &to_json(codec.id().0, codec.name(), codec.summary()))
                });
            }
            writeln!(out, "   ID  Name           What it is")?;
            codecs.try_for_each(|codec| {
                writeln!(out, "{:>5}  {:<14} {}", codec.id(), codec.name(), codec.summary())
            })
        })?;
        Ok(Outcome::AllDone)
    }
}
