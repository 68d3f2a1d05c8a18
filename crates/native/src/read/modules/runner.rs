//! A module in its sandbox, with its failures as an archive's errors.

use cinch_codec::Stream;
use cinch_codec::plugin::Module;
use cinch_plugin::{Fault, PluginError, Program};
use cinch_tree::{Error, ErrorKind, Job, Result};

pub struct Runner {
    program: Program,
    code_len: usize,
}

impl Runner {
    /// Makes `module` ready to run. Errors call it `title`.
    pub fn new(job: &Job, module: &Module, title: &str) -> Result<Self> {
        let code_len = module.code.len();
        if Program::memory_for(code_len) > job.memory() {
            return Err(Error::memory_limit(title, job.memory()));
        }
        match Program::new(&module.code) {
            Ok(program) => Ok(Self { program, code_len }),
            Err(error @ PluginError::Version(_)) => {
                let cause = format!("it needs {title}, which is unsupported: {error}");
                Err(Error::new(ErrorKind::Unsupported, cause).with_hint("it takes a newer cinch"))
            }
            Err(error) => Err(Error::damaged(format_args!("{title} is {error}"))),
        }
    }

    pub fn code_len(&self) -> usize {
        self.code_len
    }

    /// The memory that its code takes.
    pub fn memory(&self) -> usize {
        Program::memory_for(self.code_len)
    }

    pub fn decode_memory(&self, stream: Stream) -> usize {
        self.program.decode_memory(stream)
    }

    /// Has the codec that is called `name` decode a stage of the block at `offset`.
    pub fn decode(&self, stream: Stream, name: &str, offset: u64) -> Result<Vec<u8>> {
        self.program.decode(stream).map_err(|fault| {
            let cause = format!("in the block at byte {offset}, the plugin '{name}' {fault}");
            if fault == Fault::Starved { Error::new(ErrorKind::Limit, cause) } else { Error::damaged(cause) }
        })
    }
}
