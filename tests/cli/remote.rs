//! Archives on a web server: what is fetched, and what comes of each way in which a server can fail.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::{Duration, UNIX_EPOCH};

#[cfg(target_os = "linux")]
use rustix::process::{Pid, Signal, kill_process};

use crate::common::{Run, Scratch, noise};
use crate::http::{self, Fault, Message, Server, file_reply};

const MIB: usize = 1 << 20;

/// The folder `in`, with 6 MiB in files of noise from `seed` on, and a small file; and a server of its parent.
fn served(seed: u64) -> (Scratch, Server) {
    let scratch = Scratch::new();
    for number in 0..24 {
        scratch.write(format!("in/d{}/f{number}", number % 3), noise(seed + number, MIB / 4));
    }
    scratch.write("in/d1/deep/small", "a small file").write("key", "sesame");
    let time = UNIX_EPOCH + Duration::from_secs(1_500_000_000);
    for path in scratch.tree("in").keys().chain([&PathBuf::new()]) {
        scratch.set_modified(Path::new("in").join(path), time);
    }
    let server = Server::of_folder(scratch.path(""));
    (scratch, server)
}

/// As [`served`], with `in` in `a.cinch`, in a block for each file.
fn with_archive() -> (Scratch, Server) {
    let (scratch, server) = served(0);
    scratch.cinch("create --method store --no-solid a.cinch in").succeeds();
    (scratch, server)
}

/// A server of the scratch folder that passes each request and its reply through `alter`.
fn altering(
    scratch: &Scratch,
    alter: impl Fn(&Message, Message) -> Message + Send + Sync + 'static,
) -> Server {
    let folder = scratch.path("");
    Server::start(move |request| alter(request, file_reply(&folder, request)))
}

fn cinch(scratch: &Scratch, args: &str) -> Run {
    Run::of(&mut http::command(scratch, args))
}

/// With short pauses between attempts.
fn impatient(scratch: &Scratch, args: &str) -> Run {
    Run::of(http::command(scratch, args).env("CINCH_TIMEOUT", "0.5"))
}

#[track_caller]
fn assert_extracts(scratch: &Scratch, url: &str) {
    _ = std::fs::remove_dir_all(scratch.path("out"));
    cinch(scratch, &format!("extract {url} -C out")).succeeds();
    scratch.assert_same("in", "out/in");
}

#[track_caller]
fn assert_small_file_is_cheap(scratch: &Scratch, server: &Server, archive: &str) {
    let url = server.url(archive);
    for command in ["cat", "extract --overwrite -C one"] {
        server.reset();
        cinch(scratch, &format!("{command} {url} in/d1/deep/small")).succeeds();
        assert!(server.requests().len() <= 5, "{command} {archive}: {:#?}", server.requests());
        assert!(server.bytes_sent() < 2 * MIB, "{command} {archive}: {} bytes", server.bytes_sent());
    }
    assert_eq!(scratch.read("one/in/d1/deep/small"), b"a small file");
}

#[test]
fn every_format_is_read_from_a_url_as_from_a_file_and_is_fetched_once() {
    let (scratch, server) = served(0);
    for name in ["a.cinch", "a.zip", "a.tar", "a.tar.zst"] {
        scratch.cinch(&format!("create --level fast {name} in")).succeeds();
        let url = server.url(name);
        assert_eq!(
            cinch(&scratch, &format!("list {url}")).succeeds().lines().join(" "),
            scratch.listed(name)
        );
        for command in ["test", "extract --overwrite -C out"] {
            server.reset();
            cinch(&scratch, &format!("{command} {url}")).succeeds();
            assert!(server.bytes_sent() < scratch.size(name) as usize + MIB / 4, "{command} {name}");
        }
        assert_extracts(&scratch, &url);
    }
}

#[test]
fn one_small_file_costs_at_most_five_requests() {
    let (scratch, server) = with_archive();
    assert_small_file_is_cheap(&scratch, &server, "a.cinch");
    scratch.cinch("create --level fast a.zip in").succeeds();
    assert_small_file_is_cheap(&scratch, &server, "a.zip");
    let sealed = http::recipient_flag(&scratch);
    scratch.cinch(&format!("create --method store --no-solid --recovery 10 {sealed} b.cinch in")).succeeds();
    assert_small_file_is_cheap(&scratch, &server, "b.cinch --identity identity");
    for night in 0..4 {
        scratch.write(format!("in/d1/log{night}"), noise(100 + night, 150_000));
        scratch.cinch("add a.cinch in").succeeds();
    }
    assert_small_file_is_cheap(&scratch, &server, "a.cinch");
}

#[test]
fn listing_fetches_little_of_a_long_archive() {
    let (scratch, server) = with_archive();
    cinch(&scratch, &format!("list {}", server.url("a.cinch"))).succeeds();
    assert!(server.bytes_sent() < MIB / 2);
}

#[test]
fn a_low_limit_on_memory_still_fetches_each_byte_about_once() {
    let (scratch, server) = with_archive();
    assert_extracts(&scratch, &format!("{} --memory 16M", server.url("a.cinch")));
    assert!(server.bytes_sent() < 7 * MIB);
}

#[test]
fn a_server_with_no_ranges_is_asked_for_the_archive_once() {
    let (scratch, _) = with_archive();
    let folder = scratch.path("");
    let server = Server::start(move |request| file_reply(&folder, &request.clone().without("range")));
    assert_extracts(&scratch, &server.url("a.cinch"));
    assert_eq!(server.bytes_sent() as u64, scratch.size("a.cinch"));

    server.fail(|number, _| (number == 0).then_some(Fault::ShortBody));
    assert_extracts(&scratch, &server.url("a.cinch"));
}

#[test]
fn servers_that_lack_ranges_from_the_end_or_stop_giving_ranges_are_read() {
    let (scratch, _) = with_archive();
    let is_from_end = |request: &Message| request.header("range").is_some_and(|range| range.contains("=-"));
    let refusing = altering(
        &scratch,
        move |request, reply| if is_from_end(request) { Message::reply(416, "") } else { reply },
    );
    assert_extracts(&scratch, &refusing.url("a.cinch"));
    for ignores_from_end in [true, false] {
        let folder = scratch.path("");
        let server =
            altering(&scratch, move |request, reply| match is_from_end(request) == ignores_from_end {
                true => file_reply(&folder, &request.clone().without("range")).with("accept-ranges", "bytes"),
                false => reply,
            });
        assert_extracts(&scratch, &server.url("a.cinch"));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn gzip_that_a_server_adds_is_undone_and_gzip_that_it_only_names_is_not() {
    let (scratch, _) = with_archive();
    scratch.cinch("create --level fast a.tar.gz in").succeeds();
    scratch.shell("gzip -1 < a.cinch > b.cinch").succeeds();
    let server = altering(&scratch, |_, reply| reply.with("content-encoding", "gzip"));
    assert_extracts(&scratch, &server.url("b.cinch"));
    assert_extracts(&scratch, &server.url("a.tar.gz"));
    assert!(server.requests().iter().all(|request| request.header("accept-encoding") == Some("identity")));
}

#[test]
fn an_archive_that_is_replaced_while_it_is_read_is_said_to_have_changed_whatever_its_etag() {
    let ((scratch, _), (other, _)) = (served(0), served(50));
    for (name, flags) in [("a.cinch", "--no-solid --method store"), ("a.zip", ""), ("a.tar", "")] {
        for tree in [&scratch, &other] {
            tree.cinch(&format!("create --level fast {flags} {name} in")).succeeds();
        }
        for etag in ["strong", "weak", "none"] {
            let folders = [scratch.path(""), other.path("")];
            let count = AtomicUsize::new(0);
            let server = Server::start(move |request| {
                let is_later = request.target() == format!("/{name}") && count.fetch_add(1, Relaxed) >= 2;
                let reply = file_reply(&folders[usize::from(is_later)], request);
                // With no ETag, nothing in the headers of the zip and the tar differs.
                match (etag, reply.header("etag")) {
                    ("weak", Some(own)) => reply.clone().with("etag", format!("W/{own}")),
                    ("none", _) => reply.without("etag"),
                    _ => reply,
                }
            });
            println!("{name}, {etag}");
            let run = cinch(&scratch, &format!("extract --overwrite {} -C out", server.url(name)));
            run.exits(2).says("changed on the server").never_says("damaged");
        }
    }
}

#[test]
fn real_damage_in_a_remote_archive_is_still_damage() {
    let (scratch, server) = with_archive();
    let whole = scratch.read("a.cinch");
    for place in [20, whole.len() / 2, whole.len() - 200] {
        let mut damaged = whole.clone();
        damaged[place] ^= 1;
        scratch.write("b.cinch", damaged);
        cinch(&scratch, &format!("test {}", server.url("b.cinch")))
            .exits(1)
            .says("damaged")
            .never_says("changed on");
    }
}

#[test]
fn each_passing_fault_is_ridden_out_and_what_has_come_is_not_fetched_again() {
    let (scratch, server) = with_archive();
    for fault in [Fault::Status(503), Fault::Status(429), Fault::Drop, Fault::ShortBody, Fault::Stall] {
        server.fail(move |number, _| (number < 8 && number % 2 == 0).then_some(fault));
        impatient(&scratch, &format!("extract --overwrite {} -C out", server.url("a.cinch"))).succeeds();
        scratch.assert_same("in", "out/in");
        assert!(server.bytes_sent() < 7 * MIB, "{fault:?}");
    }
}

#[test]
fn a_lasting_fault_ends_the_job_with_one_error_that_is_not_damage() {
    let (scratch, server) = with_archive();
    scratch.cinch("create --level fast a.zip in").succeeds();
    for name in ["a.cinch", "a.zip"] {
        for (fault, said) in
            [(Fault::Status(500), "500 Internal Server Error"), (Fault::Drop, "gave up after")]
        {
            server.fail(move |number, _| (number >= 3).then_some(fault));
            let run = impatient(&scratch, &format!("extract --overwrite {} -C out", server.url(name)));
            let run = run.exits(2).says(said).never_says("damaged");
            assert_eq!(run.stderr.matches("gave up").count(), 1);
        }
    }
}

#[test]
fn each_refusal_has_its_own_message_and_none_shows_a_secret() {
    let (scratch, server) = with_archive();
    let url = server.url("a.cinch?signature=hush").replace("://", "://me:hush@");
    for (status, said) in [(401, "wants a valid login"), (403, "refuses access"), (404, "no such object")] {
        server.fail(move |_, _| Some(Fault::Status(status)));
        for command in
            ["list URL", "info --json URL", "repair URL -o b", "convert URL b", "add URL in", "remove URL in"]
        {
            let run = cinch(&scratch, &command.replace("URL", &url)).exits(2).never_says("hush");
            assert!(!run.text().contains("hush"));
        }
        cinch(&scratch, &format!("list {url}")).says(&server.url("a.cinch: ")).says(said);
    }
}

#[test]
fn a_login_and_a_query_reach_their_server_and_no_other() {
    let (scratch, files) = with_archive();
    let target = files.url("a.cinch?signed=2");
    let front = Server::start(move |_| Message::reply(302, "").with("location", &target));
    assert_extracts(&scratch, &front.url("latest?signed=1").replace("://", "://Aladdin:open%20sesame@"));
    let [request] = &front.requests()[..] else { panic!("{:#?}", front.requests()) };
    assert_eq!(request.target(), "/latest?signed=1");
    // The example in RFC 7617.
    assert_eq!(request.header("authorization"), Some("Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="));
    assert!(files.requests().iter().all(|request| request.header("authorization").is_none()));
}

#[test]
fn a_redirect_that_has_expired_is_asked_for_again_and_a_loop_ends() {
    let (scratch, files) = with_archive();
    let target = files.url("a.cinch");
    let front = Server::start(move |_| Message::reply(307, "").with("location", &target));
    files.fail(|number, _| (number == 1).then_some(Fault::Status(403)));
    assert_extracts(&scratch, &front.url("latest"));

    let looping = Server::start(|_| Message::reply(301, "").with("location", "again"));
    cinch(&scratch, &format!("list {}", looping.url("a"))).exits(2).says("redirects too many times");
}

#[test]
fn the_proxy_for_the_scheme_is_used_unless_the_host_is_exempt() {
    let (scratch, server) = with_archive();
    let proxy = Server::start(|_| Message::reply(407, ""));
    let list = |variables: &[(&str, &str)]| {
        Run::of(
            http::command(&scratch, &format!("list {}", server.url("a.cinch")))
                .envs(variables.iter().copied()),
        )
    };
    list(&[("http_proxy", &proxy.url(""))]).exits(2).says("the proxy");
    list(&[("https_proxy", &proxy.url(""))]).succeeds();
    list(&[("http_proxy", &proxy.url("")), ("no_proxy", "127.0.0.1")]).succeeds();
}

#[test]
#[cfg(target_os = "linux")]
fn a_lone_compressed_file_is_named_after_the_urls_path() {
    let (scratch, server) = served(0);
    scratch.shell("echo text | gzip > 'my notes.txt.gz'").succeeds();
    cinch(&scratch, &format!("extract {} -C out", server.url("my%20notes.txt.gz?v=a/b.c"))).succeeds();
    assert_eq!(scratch.read("out/my notes.txt"), b"text\n");
}

#[test]
fn writing_to_a_web_server_is_refused_and_sends_it_nothing() {
    let (scratch, server) = with_archive();
    for command in ["create URL/new.cinch in", "add URL/a.cinch key", "convert a.cinch URL/new.zip"] {
        let command = command.replace("URL/", &server.url(""));
        cinch(&scratch, &command).exits(2).says("can only be read");
    }
    assert!(server.requests().iter().all(|request| request.method() == "GET"));
}

#[test]
#[cfg(target_os = "linux")]
fn an_interrupt_stops_a_job_that_waits_on_a_stalled_server() {
    let (scratch, server) = with_archive();
    let (stalled, has_stalled) = mpsc::channel();
    server.fail(move |number, _| (number >= 3).then(|| stalled.send(())).map(|_| Fault::Stall));
    let mut command = http::command(&scratch, &format!("extract {} -C out", server.url("a.cinch")));
    let child = command.env("CINCH_TIMEOUT", "3600").stderr(Stdio::piped()).spawn().unwrap();
    has_stalled.recv().unwrap();
    kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
    Run::from(child.wait_with_output().unwrap()).exits(2).says("interrupted");
}

/// cinch with `args`, for which S3 is `server`.
fn with_s3(scratch: &Scratch, server: &Server, args: &str, variables: &[(&str, &str)]) -> Run {
    let mut command = http::command(scratch, args);
    Run::of(command.env("AWS_ENDPOINT_URL", server.url("")).envs(variables.iter().copied()))
}

const KEYS: [(&str, &str); 3] = [
    ("AWS_ACCESS_KEY_ID", "hushID"),
    ("AWS_SECRET_ACCESS_KEY", "hush-secret"),
    ("AWS_SESSION_TOKEN", "hush-token"),
];

#[test]
fn requests_to_s3_are_signed_only_if_there_are_keys() {
    let (scratch, server) = served(0);
    scratch.cinch("create --level fast in/a.zip key").succeeds();
    with_s3(&scratch, &server, "test s3://in/a.zip", &[]).succeeds();
    assert!(server.requests().iter().all(|request| request.header("authorization").is_none()));

    server.reset();
    with_s3(&scratch, &server, "test s3://in/a.zip", &KEYS).succeeds();
    let request = &server.requests()[0];
    assert!(request.header("authorization").unwrap().starts_with("AWS4-HMAC-SHA256 Credential=hushID/"));
    assert_eq!(request.header("x-amz-security-token"), Some("hush-token"));
    with_s3(&scratch, &server, "test s3://in/a.zip", &KEYS[..1])
        .exits(2)
        .says("only one of")
        .never_says("hush");
}

#[test]
fn what_s3_says_of_a_refusal_is_shown_only_if_it_is_a_plain_code() {
    let scratch = Scratch::new();
    for (code, said) in
        [("SignatureDoesNotMatch", "check AWS_SECRET"), ("&#x9b;2J hush-token", "403 Forbidden")]
    {
        let body = format!("<Error><Code>{code}</Code><Message>hushID hush-token</Message></Error>");
        let server = Server::start(move |_| Message::reply(403, body.clone()));
        with_s3(&scratch, &server, "list s3://b/a", &KEYS)
            .exits(2)
            .says(said)
            .never_says("hush")
            .never_says("\u{9b}");
    }
}

#[test]
fn a_buckets_region_is_followed_if_none_was_given_and_named_if_another_was() {
    let (scratch, _) = served(0);
    scratch.cinch("create --level fast in/a.zip key").succeeds();
    let server = altering(&scratch, |request, reply| match request.header("authorization") {
        Some(signature) if signature.contains("/eu-west-3/s3/") => reply,
        _ => Message::reply(301, "").with("x-amz-bucket-region", "eu-west-3"),
    });
    with_s3(&scratch, &server, "test s3://in/a.zip", &KEYS).succeeds();
    let elsewhere = [&KEYS[..], &[("AWS_REGION", "us-west-2")]].concat();
    with_s3(&scratch, &server, "test s3://in/a.zip", &elsewhere).exits(2).says("set AWS_REGION=eu-west-3");
}
