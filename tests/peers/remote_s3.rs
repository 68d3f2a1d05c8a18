//! Archives in SeaweedFS, which checks signatures. What it holds is seen through its filer, and not through S3.

use std::process::{Command, Stdio};
use std::sync::{LazyLock, mpsc};

use rustix::process::{Pid, Signal, kill_process};

use crate::common::{Run, Scratch, noise};
use crate::http::{self, Daemon, Fault, Message, Server, exchange, free_ports};

const MIB: usize = 1 << 20;
const IDENTITIES: &str = r#"{"identities": [
    {"name": "tester", "credentials": [{"accessKey": "hushID", "secretKey": "hush/secret"}], "actions": ["Admin"]},
    {"name": "anonymous", "actions": ["Read:public"]}
]}"#;

struct Seaweed {
    _daemon: Daemon,
    s3: u16,
    filer: u16,
}

static SEAWEED: LazyLock<Seaweed> = LazyLock::new(|| {
    let [master, volume, filer, s3, grpc @ ..] = free_ports::<8>();
    let services = ["master", "volume", "filer", "s3"].into_iter().zip([master, volume, filer, s3]).zip(grpc);
    let ports = services.map(|((name, port), grpc)| format!(" -{name}.port={port} -{name}.port.grpc={grpc}"));
    let line = format!(
        "TMPDIR=$PWD exec weed server -dir=. -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false \
        -master.volumeSizeLimitMB=256 -volume.max=200 -volume.minFreeSpace=0 -filer -filer.localSocket=filer.sock \
        -s3 -s3.config=s3.json -s3.port.iceberg=0 -s3.localSocket=s3.sock{}",
        String::from_iter(ports)
    );
    let is_ready =
        || exchange(s3, &Message::request("GET", "/status")).is_some_and(|reply| reply.status() == 200);
    Seaweed { _daemon: Daemon::start(&[("s3.json", IDENTITIES)], &line, is_ready), s3, filer }
});

/// A new bucket, behind a proxy of its own, and a scratch folder.
struct Bucket {
    name: &'static str,
    scratch: Scratch,
    proxy: Server,
}

impl Bucket {
    /// The folder `in` has a small file and `mib` MiB of noise.
    fn new(name: &'static str, mib: usize) -> Self {
        let made = exchange(SEAWEED.filer, &Message::request("POST", &format!("/buckets/{name}/"))).unwrap();
        assert_eq!(made.status(), 201);
        let scratch = Scratch::new();
        scratch.write("in/d/small", "a small file").write("key", "sesame");
        for number in 0..mib {
            scratch.write(format!("in/noise{number}"), noise(number as u64, MIB));
        }
        Self { name, scratch, proxy: Server::before(SEAWEED.s3) }
    }

    /// cinch with `args`, in which `@` stands for the bucket.
    fn command(&self, args: &str) -> Command {
        let mut command = http::command(&self.scratch, &args.replace('@', &format!("s3://{}", self.name)));
        command.env("AWS_ENDPOINT_URL", self.proxy.url("")).env("CINCH_TIMEOUT", "20");
        command.env("AWS_ACCESS_KEY_ID", "hushID").env("AWS_SECRET_ACCESS_KEY", "hush/secret");
        command
    }

    fn cinch(&self, args: &str) -> Run {
        Run::of(&mut self.command(args)).never_says("hush")
    }

    /// With short pauses between attempts.
    fn impatient(&self, args: &str) -> Run {
        Run::of(self.command(args).env("CINCH_TIMEOUT", "3"))
    }

    fn ask_filer(&self, method: &str, key: &str) -> Message {
        let request = Message::request(method, &format!("/buckets/{}/{}", self.name, encode(key)));
        exchange(SEAWEED.filer, &request.with("accept", "application/json")).unwrap()
    }

    fn object(&self, key: &str) -> Vec<u8> {
        self.ask_filer("GET", key).body
    }

    fn names_in(&self, folder: &str) -> Vec<String> {
        let listing: serde_json::Value = serde_json::from_slice(&self.object(folder)).unwrap_or_default();
        let entries = listing["Entries"].as_array().into_iter().flatten();
        let names = entries.map(|entry| entry["FullPath"].as_str().unwrap().rsplit('/').next().unwrap());
        names.filter(|&name| name != ".uploads").map(str::to_owned).collect()
    }

    /// Fails unless it has these objects, and no unfinished upload.
    #[track_caller]
    fn assert_holds(&self, names: &[&str]) {
        assert_eq!(self.names_in(""), names);
        assert_eq!(self.names_in(".uploads/"), [""; 0]);
    }

    #[track_caller]
    fn assert_extracts(&self, archive: &str) {
        _ = std::fs::remove_dir_all(self.scratch.path("out"));
        self.cinch(&format!("extract {archive} -C out")).succeeds();
        self.scratch.assert_same("in", "out/in");
    }
}

fn encode(key: &str) -> String {
    key.bytes().map(|byte| if byte == b'/' { "/".to_owned() } else { format!("%{byte:02X}") }).collect()
}

fn is_part(request: &Message, number: usize) -> bool {
    request.target().contains(&format!("partNumber={number}&"))
}

fn is_completion(request: &Message) -> bool {
    request.method() == "POST" && request.target().contains("uploadId=")
}

#[test]
#[ignore = "needs SeaweedFS"]
fn an_archive_written_in_parts_has_the_bytes_of_a_local_one() {
    let bucket = Bucket::new("parts", 18);
    for (name, flags) in [("a.cinch", "--method store --recovery 2"), ("a.tar", "--memory 128M")] {
        bucket.proxy.reset();
        bucket.cinch(&format!("create {flags} {name} in")).succeeds();
        bucket.cinch(&format!("create {flags} @/{name} in")).succeeds();
        assert!(bucket.proxy.requests().iter().any(|request| is_part(request, 3)));
        assert!(bucket.object(name) == bucket.scratch.read(name));
    }
    bucket.cinch("convert --method store @/a.tar @/b.cinch").succeeds();
    bucket.assert_extracts("@/b.cinch");
    bucket.assert_holds(&["a.cinch", "a.tar", "b.cinch"]);
}

#[test]
#[ignore = "needs SeaweedFS"]
fn one_small_file_costs_at_most_five_requests() {
    let bucket = Bucket::new("cheap", 4);
    let sealed = format!("--method store --no-solid --recovery 10 {}", http::recipient_flag(&bucket.scratch));
    for (name, flags) in [("a.cinch", &*sealed), ("a.zip", "--level fast")] {
        bucket.cinch(&format!("create {flags} @/{name} in")).succeeds();
        bucket.proxy.reset();
        assert_eq!(
            bucket.cinch(&format!("cat --identity identity @/{name} in/d/small")).text(),
            "a small file"
        );
        assert!(bucket.proxy.requests().len() <= 5, "{:#?}", bucket.proxy.requests());
        assert!(bucket.proxy.bytes_sent() < MIB);
    }
}

#[test]
#[ignore = "needs SeaweedFS"]
fn a_key_means_what_is_typed() {
    let bucket = Bucket::new("keys", 0);
    bucket.cinch("create a.cinch in").succeeds();
    for key in ["a b+c.cinch", "100%25 ?x=1#y.cinch", "naïve/表 (1)&~*.cinch"] {
        let url = format!("s3://keys/{key}");
        Run::of(bucket.command("create").args([&url, "in"])).succeeds();
        assert_eq!(bucket.object(key), bucket.scratch.read("a.cinch"), "{key}");
        Run::of(bucket.command("add").args([&url, "key"])).succeeds();
        assert_eq!(Run::of(bucket.command("cat").args([&url, "key"])).succeeds().text(), "sesame");
    }
}

#[test]
#[ignore = "needs SeaweedFS"]
fn wrong_keys_are_refused_and_a_public_bucket_needs_none() {
    let (private, public) = (Bucket::new("private", 0), Bucket::new("public", 0));
    let unsigned = |bucket: &Bucket| {
        Run::of(
            bucket
                .command("test @/a.cinch")
                .env_remove("AWS_ACCESS_KEY_ID")
                .env_remove("AWS_SECRET_ACCESS_KEY"),
        )
    };
    for bucket in [&private, &public] {
        bucket.cinch("create @/a.cinch in").succeeds();
    }
    unsigned(&public).succeeds();
    unsigned(&private).exits(2).says("refuses access").says("not signed");
    let wrong = Run::of(private.command("list @/a.cinch").env("AWS_SECRET_ACCESS_KEY", "hush/wrong"));
    wrong.exits(2).says("SignatureDoesNotMatch").never_says("hush");
    private.cinch("list @/b.cinch").exits(2).says("s3://private/b.cinch: the server has no such object");
    private.cinch("list s3://absent/b.cinch").exits(2).says("no such bucket");
}

#[test]
#[ignore = "needs SeaweedFS"]
fn an_object_is_replaced_only_if_that_is_asked_for_even_if_it_appears_meanwhile() {
    let bucket = Bucket::new("taken", 9);
    bucket.cinch("create @/a.cinch key").succeeds();
    let first = bucket.object("a.cinch");
    bucket.cinch("create @/a.cinch in/d").exits(2).says("already exists").says("--overwrite");
    for paths in ["in/d", "in"] {
        // To the checks that come before the upload, the name seems to be free.
        let mut has_written = false;
        bucket.proxy.fail(move |_, request| {
            has_written |= ["PUT", "POST"].contains(&request.method());
            let refusal =
                if request.method() == "GET" && request.target().contains("list-type") { 403 } else { 404 };
            (!has_written).then_some(Fault::Status(refusal))
        });
        bucket.cinch(&format!("create --method store @/a.cinch {paths}")).exits(2).says("already exists");
        assert!(bucket.proxy.requests().iter().any(|request| request.header("if-none-match") == Some("*")));
        assert_eq!(bucket.object("a.cinch"), first);
        bucket.assert_holds(&["a.cinch"]);
    }
    bucket.proxy.reset();
    bucket.cinch("create --overwrite --method store @/a.cinch in").succeeds();
    bucket.assert_extracts("@/a.cinch");
}

#[test]
#[ignore = "needs SeaweedFS"]
fn an_upload_rides_out_faults_and_the_loss_of_its_last_reply() {
    let bucket = Bucket::new("faults", 9);
    let mut faults = vec![Fault::Status(503), Fault::Drop, Fault::LostReply];
    let mut last_fault = Some(Fault::LostReply);
    bucket.proxy.fail(move |_, request| match request.method() {
        "PUT" => faults.pop(),
        _ => last_fault.take_if(|_| is_completion(request)),
    });
    bucket.cinch("create --method store @/a.cinch in").succeeds();
    bucket.assert_extracts("@/a.cinch");

    let mut fault = Some(Fault::LostReply);
    bucket.proxy.fail(move |_, request| fault.take_if(|_| request.method() == "PUT"));
    bucket.cinch("create @/b.cinch key").succeeds();
    bucket.assert_holds(&["a.cinch", "b.cinch"]);
}

#[test]
#[ignore = "needs SeaweedFS"]
fn an_upload_that_fails_or_is_interrupted_leaves_nothing() {
    let bucket = Bucket::new("nothing", 9);
    let steps: [fn(&Message) -> bool; 2] = [|request| is_part(request, 2), is_completion];
    for is_failing in steps {
        bucket.proxy.fail(move |_, request| is_failing(request).then_some(Fault::Status(500)));
        bucket.impatient("create --method store @/a.cinch in").exits(2).says("gave up");
        bucket.assert_holds(&[]);
    }
    for flags in ["", "--volume-size 4M"] {
        let (reached, has_reached) = mpsc::channel();
        bucket.proxy.fail(move |_, request| {
            let is_late =
                is_part(request, 2) || (request.method() == "PUT" && request.target().ends_with(".002"));
            is_late.then(|| reached.send(())).map(|_| Fault::Status(503))
        });
        let mut create = bucket.command(&format!("create --method store {flags} @/a.cinch in"));
        let child = create.stderr(Stdio::piped()).spawn().unwrap();
        has_reached.recv().unwrap();
        kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
        Run::from(child.wait_with_output().unwrap()).exits(2).says("interrupted");
        bucket.assert_holds(&[]);
    }
}

#[test]
#[ignore = "needs SeaweedFS"]
fn adding_and_removing_append_objects_and_rewrite_none() {
    let bucket = Bucket::new("nights", 1);
    bucket.cinch("add --create --level fast @/a.cinch in").succeeds();
    let first = bucket.object("a.cinch");
    bucket.scratch.write("in/new", "new");
    bucket.cinch("add @/a.cinch in").succeeds();
    bucket.assert_extracts("@/a.cinch");
    bucket.cinch("remove @/a.cinch in/d").succeeds();
    assert_eq!(bucket.cinch("list @/a.cinch.002").succeeds().lines(), ["in", "in/new", "in/noise0"]);
    assert_eq!(bucket.cinch("cat --snapshot 1 @/a.cinch in/d/small").text(), "a small file");
    bucket.cinch("test @/a.cinch").succeeds();
    bucket.cinch("compact --keep-last 1 @/a.cinch").exits(2);
    assert!(bucket.object("a.cinch") == first);
    bucket.assert_holds(&["a.cinch", "a.cinch.002", "a.cinch.003"]);

    bucket.cinch("create --overwrite @/a.cinch key").succeeds();
    bucket.assert_holds(&["a.cinch"]);
}

#[test]
#[ignore = "needs SeaweedFS"]
fn of_two_adds_at_once_none_that_succeeds_is_lost() {
    let bucket = Bucket::new("race", 0);
    bucket.scratch.write("one", "1").write("two", "2");
    bucket.cinch("create @/a.cinch in").succeeds();
    let adds = ["one", "two"].map(|name| {
        (name, bucket.command(&format!("add @/a.cinch {name}")).stderr(Stdio::piped()).spawn().unwrap())
    });
    let runs = adds.map(|(name, add)| (name, Run::from(add.wait_with_output().unwrap())));
    let listed = bucket.cinch("list @/a.cinch").succeeds();
    assert!(runs.iter().any(|(_, run)| run.code == Some(0)));
    for (name, run) in runs {
        assert_eq!(listed.lines().contains(&name), run.code == Some(0), "{name}: {}", run.stderr);
    }
}

#[test]
#[ignore = "needs SeaweedFS"]
fn a_set_outlives_a_killed_add_and_with_parity_a_lost_part() {
    let bucket = Bucket::new("sets", 3);
    bucket.cinch("create --method store --volume-size 1M --recovery 60 @/a.cinch in").succeeds();
    let parts = bucket.names_in("").len();
    let (reached, has_reached) = mpsc::channel();
    bucket.proxy.fail(move |_, request| {
        let is_second =
            request.method() == "PUT" && request.target().ends_with(&format!(".{:03}", parts + 2));
        is_second.then(|| reached.send(())).map(|_| Fault::Status(503))
    });
    bucket.scratch.write("in/more", noise(99, 3 * MIB));
    let mut add = bucket.command("add --method store @/a.cinch in").spawn().unwrap();
    has_reached.recv().unwrap();
    add.kill().and_then(|()| add.wait()).unwrap();
    bucket.proxy.reset();
    assert!(!bucket.cinch("list @/a.cinch").succeeds().text().contains("more"));
    bucket.cinch("add --method store @/a.cinch.001 in").succeeds();
    bucket.assert_extracts("@/a.cinch");

    bucket.ask_filer("DELETE", "a.cinch.002");
    bucket.cinch("extract @/a.cinch -C mended").exits(1).says("a.cinch.002");
    bucket.scratch.assert_same("in", "mended/in");
}
