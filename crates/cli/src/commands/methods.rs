//! `cinch methods`.

use std::io::Write;

use cinch_archive::Result;
use cinch_codec::Codec;
use serde_json::json;

use crate::session::Session;
use crate::{Outcome, show};

#[derive(clap::Args)]
#[command(
    after_help = "Give one to --method, or several joined by +.\n\nExample:\n  cinch create --method lzw+huffman notes.cinch notes"
)]
pub struct Args {
    /// Test the methods of this WebAssembly module
    #[cfg(feature = "plugins")]
    #[arg(long, value_name = "FILE")]
    check: Option<std::path::PathBuf>,
    /// Print a JSON object for each method
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self, session: &Session) -> Result<Outcome> {
        #[cfg(feature = "plugins")]
        if let Some(path) = &self.check {
            return crate::plugins::check(path, self.json);
        }
        let mut codecs = session.archiver.registry().codecs();
        show::printing(|out| {
            if self.json {
                return codecs.try_for_each(|codec| show::json(out, &to_json(codec)));
            }
            writeln!(out, "   ID  Name           What it is")?;
            codecs.try_for_each(|codec| {
                writeln!(out, "{:>5}  {:<14} {}", codec.id(), codec.name(), codec.summary())
            })
        })?;
        Ok(Outcome::AllDone)
    }
}

fn to_json(codec: &dyn Codec) -> serde_json::Value {
    let mut object = json!({ "id": codec.id().0, "name": codec.name(), "summary": codec.summary() });
    if let Some(origin) = codec.origin() {
        object["plugin"] = origin.module.id.to_string().into();
    }
    object
}
