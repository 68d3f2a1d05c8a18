//! The kernel's requests, and their replies. A request that is not here gets `ENOSYS`, and is not made again.

use std::ffi::OsStr;
use std::io;
use std::time::Duration;

use cinch_tree::{EntryKind, lock, name};
use fuser::{
    AccessFlags, Errno, FileAttr, FileHandle, Filesystem, FopenFlags, Generation, INodeNo, InitFlags,
    KernelConfig, LockOwner, OpenFlags, ReplyAttr, ReplyData, ReplyDirectoryPlus, ReplyEmpty, ReplyEntry,
    ReplyLseek, ReplyOpen, ReplyStatfs, ReplyXattr, Request,
};

use crate::attributes::extended_names;
use crate::namespace::MAX_NAME_LEN;
use crate::server::{Answer, Server};

/// How long the kernel may keep an answer.
const FOREVER: Duration = Duration::from_secs(10 * 365 * 24 * 3600);
const GENERATION: Generation = Generation(0);
/// `.` and `..` come before a folder's children.
const DOTS: u64 = 2;
const STATFS_BLOCK_LEN: u32 = 4096;

pub struct Fuse {
    server: Server,
    offered: InitFlags,
}

impl Fuse {
    pub fn new(server: Server) -> Self {
        Self { server, offered: InitFlags::empty() }
    }

    /// Replies to an open. A kernel that offers `no_open` is told not to ask again, and then keeps its caches.
    fn open_anything(&self, no_open: InitFlags, reply: ReplyOpen) {
        if self.offered.contains(no_open) {
            reply.error(Errno::ENOSYS);
        } else {
            reply.opened(FileHandle(0), FopenFlags::FOPEN_KEEP_CACHE);
        }
    }

    /// Adds to `reply` what `folder` has from `offset` on. If damage may have cost it any children, the others
    /// come first and then an error.
    fn list(&self, folder: u64, offset: u64, reply: &mut ReplyDirectoryPlus) -> Answer<()> {
        let path = self.server.path(folder)?;
        let mut next = offset;
        let mut add = |name: &[u8], attr: &FileAttr| {
            next += 1;
            !reply.add(attr.ino, next, cinch_os::os_str(name), &FOREVER, attr, GENERATION)
        };
        let dots = [(".", folder), ("..", lock(&self.server.inodes).parent(folder))];
        for (name, inode) in dots.into_iter().skip(offset.min(DOTS) as usize) {
            if !add(name.as_bytes(), &self.server.outline(inode)) {
                return Ok(());
            }
        }
        let position = offset.saturating_sub(DOTS);
        let part = self.server.children(folder, &path, position)?;
        let children = part.children_from(position);
        if children.is_empty() && part.has_met_gap() {
            return Err(Errno::EIO);
        }
        for (index, child) in children.iter().enumerate() {
            let name = name::base(&child.entry.path);
            let attr = match self.server.remember(folder, &name::join(&path, name), child) {
                Ok(attr) => attr,
                Err(errno) if index == 0 => return Err(errno),
                Err(_) => break,
            };
            if !add(name, &attr) {
                lock(&self.server.inodes).forget(attr.ino.0, 1);
                break;
            }
        }
        Ok(())
    }
}

impl Filesystem for Fuse {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        self.offered = config.capabilities();
        let helpful = InitFlags::FUSE_PARALLEL_DIROPS | InitFlags::FUSE_CACHE_SYMLINKS;
        let wanted = InitFlags::FUSE_DO_READDIRPLUS | (helpful & self.offered);
        config.add_capabilities(wanted).map_err(|_| io::Error::other("this kernel's FUSE is too old"))
    }

    fn lookup(&self, _: &Request, folder: INodeNo, name: &OsStr, reply: ReplyEntry) {
        match self.server.find(folder.0, name.as_encoded_bytes()) {
            Ok(attr) => reply.entry(&FOREVER, &attr, GENERATION),
            // Inode 0 has the kernel remember that there is nothing.
            Err(Errno::ENOENT) => reply.entry(&FOREVER, &self.server.outline(0), GENERATION),
            Err(errno) => reply.error(errno),
        }
    }

    fn forget(&self, _: &Request, inode: INodeNo, lookups: u64) {
        lock(&self.server.inodes).forget(inode.0, lookups);
    }

    fn getattr(&self, _: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        match self.server.attributes(inode.0) {
            Ok(attr) => reply.attr(&FOREVER, &attr),
            Err(errno) => reply.error(errno),
        }
    }

    fn readlink(&self, _: &Request, inode: INodeNo, reply: ReplyData) {
        const MAX_TARGET_LEN: usize = 4095;
        match self.server.stat(inode.0).map(|stat| stat.entry.kind) {
            // In a zip or 7z the target is content, and this is what damage leaves of it.
            Ok(EntryKind::Symlink(target)) if target.is_empty() => reply.error(Errno::EIO),
            Ok(EntryKind::Symlink(target)) if target.len() <= MAX_TARGET_LEN => reply.data(&target),
            Ok(EntryKind::Symlink(_)) => reply.error(Errno::ENAMETOOLONG),
            Ok(_) => reply.error(Errno::EINVAL),
            Err(errno) => reply.error(errno),
        }
    }

    fn open(&self, _: &Request, _: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        self.open_anything(InitFlags::FUSE_NO_OPEN_SUPPORT, reply);
    }

    fn opendir(&self, _: &Request, _: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        self.open_anything(InitFlags::FUSE_NO_OPENDIR_SUPPORT, reply);
    }

    fn read(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        len: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        match self.server.content(inode.0, offset, len) {
            Ok(bytes) => reply.data(&bytes),
            Err(errno) => reply.error(errno),
        }
    }

    fn readdirplus(
        &self,
        _: &Request,
        folder: INodeNo,
        _: FileHandle,
        offset: u64,
        mut reply: ReplyDirectoryPlus,
    ) {
        match self.list(folder.0, offset, &mut reply) {
            Ok(()) => reply.ok(),
            Err(errno) => reply.error(errno),
        }
    }

    fn lseek(&self, _: &Request, inode: INodeNo, _: FileHandle, offset: i64, whence: i32, reply: ReplyLseek) {
        match self.server.seek(inode.0, offset, whence) {
            Ok(found) => reply.offset(found),
            Err(errno) => reply.error(errno),
        }
    }

    fn getxattr(&self, _: &Request, inode: INodeNo, name: &OsStr, room: u32, reply: ReplyXattr) {
        let value = self.server.stat(inode.0).and_then(|stat| {
            let found = stat.entry.attributes.into_iter().find(|(key, _)| key == name.as_encoded_bytes());
            found.map(|(_, value)| value).ok_or(Errno::NO_XATTR)
        });
        reply_within(room, value, reply);
    }

    fn listxattr(&self, _: &Request, inode: INodeNo, room: u32, reply: ReplyXattr) {
        reply_within(room, self.server.stat(inode.0).map(|stat| extended_names(&stat.entry)), reply);
    }

    /// Whoever mounted may read everything, and run what anyone could. The kernel keeps all others out.
    fn access(&self, _: &Request, inode: INodeNo, wanted: AccessFlags, reply: ReplyEmpty) {
        match self.server.stat(inode.0) {
            Ok(stat) if stat.is_folder() || stat.entry.mode & 0o111 != 0 => reply.ok(),
            Ok(_) if wanted.contains(AccessFlags::X_OK) => reply.error(Errno::EACCES),
            Ok(_) => reply.ok(),
            Err(errno) => reply.error(errno),
        }
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        let namespace = &self.server.namespace;
        let blocks = namespace.archive().archive_len().div_ceil(STATFS_BLOCK_LEN.into());
        reply.statfs(
            blocks,
            0,
            0,
            namespace.entries(),
            0,
            STATFS_BLOCK_LEN,
            MAX_NAME_LEN as u32,
            STATFS_BLOCK_LEN,
        );
    }
}

/// Replies with `bytes` if they fit in `room`. With no room at all, the caller is asking for their length.
fn reply_within(room: u32, bytes: Answer<Vec<u8>>, reply: ReplyXattr) {
    match bytes {
        Ok(bytes) if room == 0 => reply.size(bytes.len().try_into().unwrap_or(u32::MAX)),
        Ok(bytes) if bytes.len() <= room as usize => reply.data(&bytes),
        Ok(_) => reply.error(Errno::ERANGE),
        Err(errno) => reply.error(errno),
    }
}
