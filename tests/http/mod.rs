//! A web server on loopback that does as a test says: it serves a folder or stands before another server, counts
//! what passes, and fails on cue.
#![allow(dead_code, reason = "each test crate uses its own share of these")]

mod daemon;
mod message;

use std::fs::File;
use std::io::{BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::UNIX_EPOCH;

#[allow(unused_imports, reason = "only the second suite starts other programs")]
pub use self::daemon::Daemon;
pub use self::message::Message;
use crate::common::Scratch;

/// What goes wrong with one request.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// It gets this status, and is not passed on.
    Status(u16),
    /// The connection is closed, and it is not passed on.
    Drop,
    /// It is carried out, and then the connection is closed.
    LostReply,
    /// The connection is closed after half of the body.
    ShortBody,
    /// Nothing comes after half of the body.
    Stall,
}

type Script = Box<dyn FnMut(usize, &Message) -> Option<Fault> + Send>;
type Handler = dyn Fn(&Message) -> Message + Send + Sync;

#[derive(Default)]
struct State {
    requests: Vec<Message>,
    bytes_sent: usize,
    script: Option<Script>,
}

pub struct Server {
    pub port: u16,
    state: Arc<Mutex<State>>,
}

impl Server {
    pub fn start(handler: impl Fn(&Message) -> Message + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self { port: listener.local_addr().unwrap().port(), state: Arc::default() };
        let state = Arc::clone(&server.state);
        let handler: Arc<Handler> = Arc::new(handler);
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let (state, handler) = (Arc::clone(&state), Arc::clone(&handler));
                thread::spawn(move || serve(stream, &state, &*handler));
            }
        });
        server
    }

    /// Serves the files in `folder`.
    pub fn of_folder(folder: PathBuf) -> Self {
        Self::start(move |request| file_reply(&folder, request))
    }

    /// Passes each request on to the server at `port`.
    pub fn before(port: u16) -> Self {
        Self::start(move |request| exchange(port, request).unwrap_or_else(|| Message::reply(502, "")))
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}/{path}", self.port)
    }

    /// Counts from nothing again, and has `script` pick each request's fault by its number from 0.
    pub fn fail(&self, script: impl FnMut(usize, &Message) -> Option<Fault> + Send + 'static) {
        *self.state.lock().unwrap() = State { script: Some(Box::new(script)), ..State::default() };
    }

    /// Counts from nothing again, with no faults.
    pub fn reset(&self) {
        self.fail(|_, _| None);
    }

    /// The requests so far, without their bodies.
    pub fn requests(&self) -> Vec<Message> {
        self.state.lock().unwrap().requests.clone()
    }

    /// The bytes in the bodies of its replies so far.
    pub fn bytes_sent(&self) -> usize {
        self.state.lock().unwrap().bytes_sent
    }
}

fn serve(mut stream: TcpStream, state: &Mutex<State>, handler: &Handler) -> Option<()> {
    stream.set_nodelay(true).ok()?;
    let mut reader = BufReader::new(stream.try_clone().ok()?);
    loop {
        let request = Message::read(&mut reader, true)?;
        let fault = {
            let State { requests, script, .. } = &mut *state.lock().unwrap();
            requests.push(request.head());
            script.as_mut().and_then(|script| script(requests.len() - 1, &request))
        };
        let reply = match fault {
            Some(Fault::Drop) => return None,
            Some(Fault::Status(status)) => Message::reply(status, ""),
            _ => handler(&request),
        };
        let len = match fault {
            Some(Fault::LostReply) => return None,
            Some(Fault::ShortBody | Fault::Stall) => reply.body.len() / 2,
            _ => reply.body.len(),
        };
        state.lock().unwrap().bytes_sent += len;
        reply.write_head(&mut stream).and_then(|()| stream.write_all(&reply.body[..len])).ok()?;
        match fault {
            Some(Fault::ShortBody) => return None,
            // This returns when the client hangs up.
            Some(Fault::Stall) if len < reply.body.len() => return reader.read(&mut [0]).ok().map(drop),
            _ => {}
        }
    }
}

/// The reply of the server at `port`.
pub fn exchange(port: u16, request: &Message) -> Option<Message> {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).ok()?;
    request.write_head(&mut stream).and_then(|()| stream.write_all(&request.body)).ok()?;
    Message::read(&mut BufReader::new(stream), request.method() != "HEAD")
}

/// What a plain server of `folder` says: it has single ranges, and a strong ETag.
pub fn file_reply(folder: &Path, request: &Message) -> Message {
    let name = request.target().split('?').next().unwrap()[1..].replace("%20", " ");
    let Ok(file) = File::open(folder.join(name)) else { return Message::reply(404, "") };
    let status = file.metadata().unwrap();
    let len = status.len() as usize;
    let with_content = |code, range: Range<usize>| {
        let mut bytes = vec![0; range.len()];
        cinch::ReadAt::read_exact_at(&file, &mut bytes, range.start as u64).unwrap();
        let version = status.modified().unwrap().duration_since(UNIX_EPOCH).unwrap().as_nanos();
        Message::reply(code, bytes).with("etag", format!("\"{version}\""))
    };
    let asked = request.header("range").and_then(|range| range["bytes=".len()..].split_once('-'));
    let Some((first, last)) = asked else { return with_content(200, 0..len) };
    let range = match (first.parse::<usize>(), last.parse::<usize>().unwrap()) {
        (Ok(first), last) => first..len.min(last + 1),
        (Err(_), count) => len.saturating_sub(count)..len,
    };
    if range.is_empty() {
        return Message::reply(416, "").with("content-range", format!("bytes */{len}"));
    }
    let stated = format!("bytes {}-{}/{len}", range.start, range.end - 1);
    with_content(206, range).with("content-range", stated)
}

/// cinch with `args`, which knows of no proxy, key or endpoint of this machine's, and gives up soon.
pub fn command(scratch: &Scratch, args: &str) -> Command {
    let mut command = scratch.command(args);
    for (name, _) in std::env::vars_os() {
        let upper = name.to_string_lossy().to_uppercase();
        if upper.starts_with("AWS_") || upper.starts_with("SSL_CERT_") || upper.ends_with("_PROXY") {
            command.env_remove(name);
        }
    }
    command.env("CINCH_TIMEOUT", "5");
    command
}

/// Ports on loopback that are free, as far as can be told, for another program to listen on.
pub fn free_ports<const N: usize>() -> [u16; N] {
    let listeners = [(); N].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    listeners.each_ref().map(|listener| listener.local_addr().unwrap().port())
}

/// Puts an age identity in the file `identity`, and returns the flag that encrypts for it. A password is far slower.
pub fn recipient_flag(scratch: &Scratch) -> String {
    scratch.write("identity", include_str!("../golden/identity.txt"));
    format!("--recipient {}", include_str!("../golden/recipient.txt").trim())
}
