//! Questions at the terminal. With none, nothing is asked.

use std::fs::File;
use std::io::{self, BufRead, BufReader, IsTerminal, Write};

use cinch_archive::{Error, ErrorKind, Question, Result, escape};
use zeroize::Zeroizing;

use crate::console::Console;
use crate::session::interrupted;

/// A secret may be typed this many times.
const TRIES: usize = 3;

/// Asks for a secret and gives it to `attempt`, again while that finds it wrong. With no terminal, it fails with
/// `unasked`.
pub fn with_secret<T>(
    console: &Console,
    prompt: &str,
    unasked: Error,
    attempt: impl Fn(&str) -> Result<T>,
) -> Result<T> {
    let mut prompt = prompt.to_owned();
    for _ in 1..TRIES {
        match attempt(&secret(console, &prompt, &unasked)?) {
            Err(error) if error.kind() == ErrorKind::WrongKey => prompt = again(error.cause()),
            outcome => return outcome,
        }
    }
    attempt(&secret(console, &prompt, &unasked)?)
}

/// The prompt after a try that failed for this `cause`.
fn again(cause: &str) -> String {
    let mut sentence = cause.to_owned();
    if let Some(initial) = sentence.get_mut(..1) {
        initial.make_ascii_uppercase();
    }
    format!("{sentence}. Try again: ")
}

/// Asks for a password to encrypt with, and then for the same again.
pub fn new_password(console: &Console) -> Result<Zeroizing<String>> {
    let cause = "--encrypt needs a password, and there is no terminal to ask at";
    let unasked = Error::new(ErrorKind::Invalid, cause).with_hint("give --password-file FILE");
    with_secret(console, "New password: ", unasked.clone(), |password| {
        if password.is_empty() {
            return Err(Error::new(ErrorKind::WrongKey, "the password is empty"));
        }
        let repeated = secret(console, "The same again: ", &unasked)?;
        if *repeated != password {
            return Err(Error::new(ErrorKind::WrongKey, "the two passwords differ"));
        }
        Ok(repeated)
    })
}

fn secret(console: &Console, prompt: &str, unasked: &Error) -> Result<Zeroizing<String>> {
    let typed = console.asking(|| rpassword::prompt_password(prompt));
    typed.map(Zeroizing::new).map_err(|error| match error.kind() {
        io::ErrorKind::Interrupted => interrupted(),
        io::ErrorKind::UnexpectedEof => {
            eprintln!();
            Error::new(ErrorKind::Invalid, "no password was typed")
        }
        _ => unasked.clone(),
    })
}

/// The question about files that exist, if someone is there to answer it. A script that redirects standard error,
/// or standard input other than to give the archive, is taken to have no one.
pub fn about_existing(console: &Console, reads_standard_input: bool) -> Option<Question> {
    if !io::stderr().is_terminal() || !(reads_standard_input || io::stdin().is_terminal()) {
        return None;
    }
    cinch_os::terminal()?;
    let console = console.clone();
    Some(Question::new(move |path| {
        let question =
            format!("{} already exists.\nReplace it, and any others that do? [y/N] ", escape(path));
        console.asking(|| {
            cinch_os::terminal().is_some_and(|terminal| agrees(&terminal, &question).unwrap_or(false))
        })
    }))
}

fn agrees(terminal: &File, question: &str) -> io::Result<bool> {
    // What was typed while the job ran is no answer.
    cinch_os::drop_typed_ahead(terminal)?;
    let mut screen = io::stderr();
    screen.write_all(question.as_bytes())?;
    let mut lines = BufReader::new(terminal).lines();
    loop {
        let Some(answer) = lines.next().transpose()? else {
            return screen.write_all(b"\n").map(|()| false);
        };
        match answer.trim().to_lowercase().as_str() {
            "y" | "yes" | "a" | "all" => return Ok(true),
            "" | "n" | "no" | "none" => return Ok(false),
            _ => screen.write_all(b"y replaces them all, n keeps them all, and Ctrl-C stops: ")?,
        }
    }
}
