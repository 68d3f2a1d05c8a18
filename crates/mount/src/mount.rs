//! Mounting, serving and unmounting.

use std::io;
use std::sync::mpsc::sync_channel;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use cinch_archive::Browser;
use cinch_tree::{Result, lock};
use fuser::{Config, MountOption, Session, SessionACL, SessionUnmounter};

use crate::budget::Budget;
use crate::fuse::Fuse;
use crate::pruner::Pruner;
use crate::server::Server;
use crate::{MountPoint, Namespace, read_ahead};

/// A file system that is mounted, and served by threads of its own.
pub struct Mount {
    serving: JoinHandle<io::Result<()>>,
    unmounter: Unmounter,
}

/// Unmounts a [`Mount`], from any thread.
#[derive(Clone)]
pub struct Unmounter {
    session: Arc<Mutex<SessionUnmounter>>,
    point: Arc<MountPoint>,
    device: u64,
    may_prune: Arc<Mutex<bool>>,
    archive: Browser,
}

impl Mount {
    /// Mounts `namespace` on `point`, for this user alone, and returns once it answers. Lists of mounts call
    /// it `name`.
    pub fn new(namespace: Namespace, point: MountPoint, name: &str) -> Result<Self> {
        let point = Arc::new(point);
        Self::start(namespace, Arc::clone(&point), name).map_err(|error| {
            let hint = "unless run by root, it takes `fusermount3`, and a folder that you can write to";
            point.failure("mount", error).with_hint(hint)
        })
    }

    fn start(namespace: Namespace, point: Arc<MountPoint>, name: &str) -> io::Result<Self> {
        let archive = namespace.archive().clone();
        let budget = Budget::new(archive.memory(), archive.threads());
        let (send_hint, hints) = sync_channel(read_ahead::QUEUE_LEN);
        let (wake_pruner, wakings) = sync_channel(1);
        let server = Server::new(namespace, budget, send_hint, wake_pruner);
        let (namespace, inodes) = (Arc::clone(&server.namespace), Arc::clone(&server.inodes));
        thread::Builder::new().spawn(move || read_ahead::run(&namespace, hints))?;

        let mut session = Session::new(Fuse::new(server), &point.path, &config(name, budget.threads))?;
        let may_prune = Arc::new(Mutex::new(true));
        let connection = cinch_os::fuse_connection(&session)?;
        let pruner =
            Pruner { inodes, connection, notifier: session.notifier(), may_call: Arc::clone(&may_prune) };
        thread::Builder::new().spawn(move || pruner.run(wakings))?;

        let mut unmounter = session.unmount_callable();
        let serving = thread::Builder::new().spawn(move || session.run())?;
        let device = cinch_os::device_of(&point.path).inspect_err(|_| _ = unmounter.unmount())?;
        let session = Arc::new(Mutex::new(unmounter));
        Ok(Self { serving, unmounter: Unmounter { session, point, device, may_prune, archive } })
    }

    /// A handle to unmount it with.
    pub fn unmounter(&self) -> Unmounter {
        self.unmounter.clone()
    }

    /// Waits until it is unmounted, and nothing uses it any more.
    pub fn wait(self) -> Result<()> {
        let served = self.serving.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        self.unmounter.archive.tell_faults();
        served.map_err(|error| self.unmounter.point.failure("serve the mount", error))
    }
}

impl Unmounter {
    /// Takes the file system off its folder, even if it is in use. The process may then exit, and whatever still
    /// has a file open gets errors.
    pub fn unmount(&self) -> Result<()> {
        *lock(&self.may_prune) = false;
        self.archive.tell_faults();
        // After a lazy unmount, what is there now may be another's.
        if cinch_os::device_of(&self.point.path).is_ok_and(|device| device != self.device) {
            return Ok(());
        }
        lock(&self.session).unmount().map_err(|error| self.point.failure("unmount", error))
    }
}

fn config(name: &str, threads: usize) -> Config {
    let mut config = Config::default();
    // With no `default_permissions`, the kernel does not hold the stored owners and modes against the reader.
    config.acl = SessionACL::Owner;
    config.mount_options = vec![
        MountOption::RO,
        MountOption::NoSuid,
        MountOption::NoDev,
        MountOption::FSName(name.to_owned()),
        MountOption::Subtype("cinch".to_owned()),
    ];
    config.n_threads = Some(threads);
    config
}
