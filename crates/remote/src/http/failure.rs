//! Why an attempt failed, and whether another could do better. No text here quotes a URL or a header.

use std::io;
use std::time::Duration;

use cinch_tree::{Error, ErrorKind, escape};
use ureq::http::StatusCode;

use super::Reply;

pub type Attempt<T> = Result<T, Failure>;

pub struct Failure {
    pub error: Error,
    pub is_transient: bool,
    /// That of the reply, if there was one.
    pub status: Option<u16>,
    /// The pause that the server asks for.
    pub retry_after: Option<Duration>,
}

impl Failure {
    pub fn transient(kind: io::ErrorKind, cause: impl Into<String>) -> Self {
        Self { is_transient: true, ..Self::lasting(kind, cause) }
    }

    pub fn lasting(kind: io::ErrorKind, cause: impl Into<String>) -> Self {
        Error::new(ErrorKind::Io(kind), cause).into()
    }

    /// The server has done what HTTP does not allow.
    pub fn of_protocol(what: &str) -> Self {
        Self::lasting(io::ErrorKind::InvalidData, format!("the server {what}"))
    }

    /// The status of `reply` is not one that was hoped for. `code` is S3's name for the reason.
    pub fn of_status(reply: &Reply, code: Option<&str>) -> Self {
        use io::ErrorKind::{NotFound, Other, PermissionDenied};
        let status = reply.status();
        let reason = code.or_else(|| StatusCode::from_u16(status).ok()?.canonical_reason());
        let said = format!("{status} {}", reason.unwrap_or("with no reason"));
        let failure = match status {
            401 => Self::lasting(PermissionDenied, format!("the server wants a valid login ({said})")),
            403 => Self::lasting(PermissionDenied, format!("the server refuses access ({said})")),
            404 | 410 => Self::lasting(NotFound, format!("the server has no such object ({said})")),
            407 => Self::lasting(Other, format!("the proxy wants a valid login ({said})")),
            429 => Self::transient(Other, format!("the server is too busy ({said})")),
            408 | 500 | 502..=504 | 506.. => Self::transient(Other, format!("the server failed ({said})")),
            _ => Self::lasting(Other, format!("the server refuses the request ({said})")),
        };
        let retry_after = reply.header("retry-after").and_then(|seconds| seconds.parse().ok());
        Self { status: Some(status), retry_after: retry_after.map(Duration::from_secs), ..failure }
    }

    /// No reply came. A server that cannot be found is waited for only if it `has_answered` before.
    pub fn of_request(error: ureq::Error, has_answered: bool) -> Self {
        use io::ErrorKind::{HostUnreachable, Other};
        let unreachable = |kind, cause| Self { is_transient: has_answered, ..Self::lasting(kind, cause) };
        match error {
            ureq::Error::Timeout(_) => Self::stalled(),
            ureq::Error::HostNotFound => unreachable(HostUnreachable, "cannot find the server's address"),
            ureq::Error::ConnectionFailed => unreachable(HostUnreachable, "cannot reach the server"),
            ureq::Error::Io(error) if !has_answered && !is_broken_off(&error) => {
                Self { is_transient: false, ..Self::of_transfer(error) }
            }
            ureq::Error::Io(error) => Self::of_transfer(error),
            ureq::Error::Rustls(error) => Self::of_tls(&error),
            ureq::Error::ConnectProxyFailed(_) => {
                unreachable(Other, "the proxy would not connect to the server")
            }
            ureq::Error::Tls(reason) => Self::lasting(Other, format!("cannot connect securely: {reason}")),
            _ => Self::transient(io::ErrorKind::InvalidData, "the server's reply is not valid HTTP"),
        }
    }

    /// Sending or receiving broke off.
    pub fn of_transfer(error: io::Error) -> Self {
        let inner = error.get_ref();
        if let Some(ours) = inner.and_then(|inner| inner.downcast_ref::<Error>()) {
            return ours.clone().into();
        } else if let Some(tls) = inner.and_then(|inner| inner.downcast_ref()) {
            return Self::of_tls(tls);
        }
        match (inner.and_then(|inner| inner.downcast_ref()), error.kind()) {
            (Some(ureq::Error::Timeout(_)), _) | (_, io::ErrorKind::TimedOut) => Self::stalled(),
            (Some(_), _) | (_, io::ErrorKind::UnexpectedEof) => Self::cut_short(),
            _ => {
                let error = Error::io("reach the server", error);
                Self::transient(io::ErrorKind::ConnectionAborted, escape(error.cause().as_bytes()))
            }
        }
    }

    pub fn cut_short() -> Self {
        Self::transient(io::ErrorKind::ConnectionAborted, "the connection ended before the reply did")
    }

    fn stalled() -> Self {
        Self::transient(io::ErrorKind::TimedOut, "the server has stalled")
    }

    fn of_tls(error: &rustls::Error) -> Self {
        let error = match error {
            rustls::Error::InvalidCertificate(reason) => {
                let reason = match reason {
                    rustls::CertificateError::UnknownIssuer => "no trusted authority issued it".to_owned(),
                    other => escape(other.to_string().as_bytes()).into_owned(),
                };
                let cause = format!("the server's certificate is not trusted: {reason}");
                Error::new(ErrorKind::Io(io::ErrorKind::InvalidData), cause)
                    .with_hint("SSL_CERT_FILE names a file of authorities to trust in place of the system's")
            }
            other => {
                let cause = format!("cannot connect securely: {}", escape(other.to_string().as_bytes()));
                Error::new(ErrorKind::Io(io::ErrorKind::InvalidData), cause)
            }
        };
        error.into()
    }

    pub fn is_stall(&self) -> bool {
        self.error.kind() == ErrorKind::Io(io::ErrorKind::TimedOut)
    }

    pub fn with_hint(self, hint: impl Into<String>) -> Self {
        Self { error: self.error.with_hint(hint), ..self }
    }
}

/// Whether `error` is of a connection that was made, and not of one that could not be.
fn is_broken_off(error: &io::Error) -> bool {
    use io::ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, TimedOut, UnexpectedEof};
    matches!(error.kind(), BrokenPipe | ConnectionAborted | ConnectionReset | TimedOut | UnexpectedEof)
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, is_transient: false, status: None, retry_after: None }
    }
}

/// What one file has met, the next would meet too.
impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        failure.error.fatal()
    }
}
