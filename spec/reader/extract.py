"""index.md: putting entries on disk, safely."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO
from zlib import crc32

from digests import FileDigest
from errors import ReaderError, Unsupported, require
from index import ROOT, Entry, Hole, Kind, Piece
from snapshot import Snapshot

ZEROS = memoryview(bytes(2**20))


def extract(snapshot: Snapshot, target: Path) -> dict[bytes, Exception]:
    """Extracts all that it can without replacing anything, and gives the failures by path."""
    is_new = not target.exists()
    target.mkdir(parents=True, exist_ok=True)
    extractor = Extractor(snapshot, target)
    entries = snapshot.entries
    if is_new and snapshot.root:
        entries = {ROOT: snapshot.root} | entries
    # Folders come last, deepest first: filling one changes its time, and its mode may forbid that.
    others = [path for path in entries if entries[path].kind != Kind.FOLDER]
    folders = [path for path in reversed(entries) if entries[path].kind == Kind.FOLDER]
    failures: dict[bytes, Exception] = {}
    for path in others + folders:
        try:
            extractor.restore(path, entries[path])
        except (ReaderError, OSError, OverflowError) as error:
            failures[path] = error
    return failures


def split(path: bytes) -> list[bytes]:
    parts = [part for part in path.split(b"/") if part not in (b"", b".")]
    if path.startswith(b"/") or b".." in parts or not parts:
        raise ReaderError("unsafe path")
    return parts


def set_mode_and_time(descriptor: int, entry: Entry) -> None:
    os.chmod(descriptor, entry.mode & ~(stat.S_ISUID | stat.S_ISGID))
    os.utime(descriptor, ns=(entry.time_ns, entry.time_ns))


class Extractor:
    def __init__(self, snapshot: Snapshot, target: Path) -> None:
        self.snapshot = snapshot
        self.target = target
        self.first_names: dict[tuple[int, Kind, bytes, tuple[Piece, ...], int], bytes] = {}

    @contextmanager
    def open_folder(self, parts: list[bytes]) -> Iterator[int]:
        """Makes and opens a folder one part at a time, so that no symbolic link is followed."""
        folder = os.open(self.target, os.O_DIRECTORY)
        try:
            for part in parts:
                with suppress(FileExistsError):
                    os.mkdir(part, dir_fd=folder)
                outer, folder = folder, os.open(part, os.O_DIRECTORY | os.O_NOFOLLOW, dir_fd=folder)
                os.close(outer)
            yield folder
        finally:
            os.close(folder)

    def restore(self, path: bytes, entry: Entry) -> None:
        parts = [] if path == ROOT else split(path)
        if entry.kind == Kind.FOLDER:
            with self.open_folder(parts) as folder:
                set_mode_and_time(folder, entry)
            return
        *above, name = parts
        identity = (entry.link_group, entry.kind, entry.target, entry.pieces, entry.checksum)
        with self.open_folder(above) as folder:
            if identity in self.first_names:
                self.link(folder, name, self.first_names[identity])
                return
            self.create(folder, name, entry)
        if entry.link_group:
            self.first_names[identity] = path

    def link(self, folder: int, name: bytes, first_path: bytes) -> None:
        *above, first = split(first_path)
        with self.open_folder(above) as source:
            os.link(first, name, src_dir_fd=source, dst_dir_fd=folder, follow_symlinks=False)

    def create(self, folder: int, name: bytes, entry: Entry) -> None:
        if entry.kind == Kind.FILE:
            self.create_file(folder, name, entry)
        elif entry.kind == Kind.SYMLINK:
            require(0 not in entry.target, "a link's target has a zero byte")
            os.symlink(entry.target, name, dir_fd=folder)
            os.utime(name, ns=(entry.time_ns, entry.time_ns), dir_fd=folder, follow_symlinks=False)
        elif entry.kind == Kind.FIFO:
            os.mkfifo(name, 0o600, dir_fd=folder)
            with open(os.open(name, os.O_NONBLOCK | os.O_NOFOLLOW, dir_fd=folder), "rb") as fifo:
                set_mode_and_time(fifo.fileno(), entry)
        else:
            raise Unsupported("devices")

    def create_file(self, folder: int, name: bytes, entry: Entry) -> None:
        descriptor = os.open(name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600, dir_fd=folder)
        try:
            with open(descriptor, "wb") as file:
                self.write_content(file, entry)
                set_mode_and_time(descriptor, entry)
        except BaseException:
            # Bytes that were not verified must not be left looking good.
            os.unlink(name, dir_fd=folder)
            raise

    def write_content(self, file: BinaryIO, entry: Entry) -> None:
        checksum = 0
        digest = FileDigest()
        for piece in entry.pieces:
            if isinstance(piece, Hole):
                file.seek(piece.length, os.SEEK_CUR)
                for left in range(piece.length, 0, -len(ZEROS)):
                    checksum = crc32(ZEROS[:left], checksum)
                    digest.update(ZEROS[:left])
            else:
                data = self.snapshot.read_piece(piece)
                file.write(data)
                checksum = crc32(data, checksum)
                digest.update(data)
        require(checksum == entry.checksum, "the content does not match its CRC-32")
        require(entry.digest in (None, digest.digest()), "the content does not match the file's digest")
        file.truncate()
        file.flush()
