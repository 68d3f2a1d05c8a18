//! Archives that nginx serves, over http and https.

use std::net::TcpStream;

use crate::common::{Run, Scratch, noise};
use crate::http::{self, Daemon, Fault, Server, free_ports};

/// An authority of its own, and a certificate from it for `localhost`.
const CERTIFY: &str = "
    new='openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'
    $new -keyout ca.key -out ca.pem -subj /CN=authority
    $new -keyout key.pem -out cert.pem -subj /CN=localhost -CA ca.pem -CAkey ca.key \
        -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE";

struct Nginx {
    daemon: Daemon,
    plain: u16,
    secure: u16,
}

impl Nginx {
    /// Serves the scratch folder: as it is, under /whole with no ranges, and under /private with a password.
    fn start(scratch: &Scratch) -> Self {
        let [plain, secure] = free_ports();
        let root = scratch.path("").display().to_string();
        let temporary =
            ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path tmp;"));
        let config = format!(
            "daemon off; master_process off; pid pid; events {{}}
            http {{ access_log off; {}
                server {{
                    listen 127.0.0.1:{plain}; listen 127.0.0.1:{secure} ssl;
                    ssl_certificate cert.pem; ssl_certificate_key key.pem;
                    root {root}; gzip on; gzip_types *;
                    location /whole/ {{ alias {root}; max_ranges 0; }}
                    location /single/ {{ alias {root}; max_ranges 1; }}
                    location /private/ {{ alias {root}; auth_basic private; auth_basic_user_file users; }}
                    location /down {{ return 302 http://127.0.0.1:{plain}/a.cinch; }}
                }}
            }}",
            temporary.join(" ")
        );
        let files = [("nginx.conf", config.as_str()), ("users", "me:{PLAIN}p@ss/word\n")];
        let line = format!("{CERTIFY}; PATH=$PATH:/usr/sbin exec nginx -p \"$PWD\" -c nginx.conf -e stderr");
        let daemon = Daemon::start(&files, &line, || TcpStream::connect(("127.0.0.1", secure)).is_ok());
        Self { daemon, plain, secure }
    }

    /// Runs cinch, which trusts its authority.
    fn cinch(&self, scratch: &Scratch, args: &str) -> Run {
        Run::of(http::command(scratch, args).env("SSL_CERT_FILE", self.daemon.folder.join("ca.pem")))
    }

    #[track_caller]
    fn assert_extracts(&self, scratch: &Scratch, url: &str) {
        _ = std::fs::remove_dir_all(scratch.path("out"));
        self.cinch(scratch, &format!("extract {url} -C out")).succeeds();
        scratch.assert_same("in", "out/in");
    }
}

/// The folder `in`, and that in `a.cinch`. Its index is too large to be written twice, so it lies all through it.
fn with_archive() -> Scratch {
    let scratch = Scratch::new();
    for number in 0..1500 {
        scratch.write(format!("in/d{}/f{number}.x{}", number % 3, number % 40), noise(number, 2000));
    }
    scratch.cinch("create --method store --no-solid a.cinch in").succeeds();
    scratch
}

#[test]
#[ignore = "needs nginx and openssl"]
fn archives_extract_over_https_with_a_password_and_with_no_ranges() {
    let scratch = with_archive();
    let nginx = Nginx::start(&scratch);
    let host = format!("localhost:{}", nginx.secure);
    for path in ["a.cinch", "whole/a.cinch", "single/a.cinch"] {
        nginx.assert_extracts(&scratch, &format!("https://{host}/{path}"));
    }
    nginx.assert_extracts(&scratch, &format!("https://me:p%40ss%2Fword@{host}/private/a.cinch"));
    nginx
        .cinch(&scratch, &format!("list https://{host}/private/a.cinch"))
        .exits(2)
        .says("wants a valid login");
}

#[test]
#[ignore = "needs nginx and openssl"]
fn https_is_refused_with_a_bad_certificate_or_a_redirect_to_http() {
    let scratch = Scratch::new();
    let nginx = Nginx::start(&scratch);
    let port = nginx.secure;
    let untrusting = Run::of(&mut http::command(&scratch, &format!("list https://localhost:{port}/a.cinch")));
    untrusting.exits(2).says("certificate is not trusted").says("SSL_CERT_FILE");
    nginx
        .cinch(&scratch, &format!("list https://127.0.0.1:{port}/a.cinch"))
        .exits(2)
        .says("not valid for name");
    nginx.cinch(&scratch, &format!("list https://localhost:{port}/down")).exits(2).says("from https to http");
}

#[test]
#[ignore = "needs nginx and openssl"]
fn an_index_that_is_scattered_comes_in_one_request_with_little_else() {
    let scratch = with_archive();
    let nginx = Nginx::start(&scratch);
    let proxy = Server::before(nginx.plain);
    let run = nginx.cinch(&scratch, &format!("cat {} in/d1/f700.x20", proxy.url("a.cinch"))).succeeds();
    assert_eq!(run.stdout, scratch.read("in/d1/f700.x20"));
    assert!(proxy.requests().len() <= 5, "{:#?}", proxy.requests());
    assert!(proxy.bytes_sent() < scratch.size("a.cinch") as usize / 4);
}

#[test]
#[ignore = "needs nginx and openssl"]
fn archives_and_sets_extract_through_a_proxy_that_keeps_failing() {
    let scratch = with_archive();
    scratch.cinch("create --method store --volume-size 512K set.cinch in").succeeds();
    let nginx = Nginx::start(&scratch);
    let proxy = Server::before(nginx.plain);
    let faults = [Fault::Status(503), Fault::ShortBody, Fault::Drop, Fault::Status(500), Fault::Stall];
    for name in ["a.cinch", "set.cinch", "set.cinch.003"] {
        proxy.fail(move |number, _| faults.get(number / 2).copied().filter(|_| number % 2 == 1));
        let mut extract = http::command(&scratch, &format!("extract {} -C {name}.out", proxy.url(name)));
        Run::of(extract.env("CINCH_TIMEOUT", "1")).succeeds();
        scratch.assert_same("in", &format!("{name}.out/in"));
    }
    std::fs::remove_file(scratch.path("set.cinch.003")).unwrap();
    proxy.reset();
    nginx.cinch(&scratch, &format!("test {}", proxy.url("set.cinch.001"))).exits(1).says("set.cinch.003");
}

#[test]
#[ignore = "needs nginx and openssl"]
fn a_file_that_is_replaced_under_nginx_is_said_to_have_changed() {
    let scratch = with_archive();
    scratch.write("in/more", "more").cinch("create --method store b.cinch in").succeeds();
    let nginx = Nginx::start(&scratch);
    let proxy = Server::before(nginx.plain);
    let (new, old) = (scratch.path("b.cinch"), scratch.path("a.cinch"));
    proxy.fail(move |number, _| {
        if number == 3 {
            std::fs::rename(&new, &old).unwrap();
        }
        None
    });
    let run = nginx.cinch(&scratch, &format!("extract {} -C out", proxy.url("a.cinch")));
    run.exits(2).says("changed on the server").never_says("damaged");
}
