"""Builds trees on disk, and describes them so that two can be compared."""

import os
import stat
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from checks.samples import noise, prose

HOLE = 4 * 2**20


class Node(NamedTuple):
    mode: str
    time_ns: int
    content: str
    first_name: bytes


Description = dict[bytes, Node]


def describe(root: Path) -> Description:
    """Gives every entry under `root`, by rising path. Hard links share a first name."""
    nodes = {}
    first_names: dict[int, bytes] = {}
    for name, path in sorted((bytes(path.relative_to(root)), path) for path in root.rglob("*")):
        status = path.lstat()
        content = ""
        if stat.S_ISREG(status.st_mode):
            content = sha256(path.read_bytes()).hexdigest()
        elif stat.S_ISLNK(status.st_mode):
            content = str(path.readlink())
        first_name = first_names.setdefault(status.st_ino, name)
        nodes[name] = Node(stat.filemode(status.st_mode), status.st_mtime_ns, content, first_name)
    return nodes


def write(root: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)


def write_every_kind(root: Path) -> None:
    """Every kind of entry and piece that needs no privilege, with awkward names, modes and times."""
    shared = noise(300_000)
    files = {
        "a/b/c/deep": prose(3_000),
        "a.sorts-between": b"a and a/b",
        "copy": prose(3_000),
        "empty": b"",
        "linked": prose(500),
        "locked/secret": b"kept",
        os.fsdecode(b"not utf-8 \xff"): b"raw",
        "shares/one": shared,
        "shares/two": b"another start" + shared,
    }
    write(root, files)
    (root / "bare").mkdir()
    (root / "a/hard").hardlink_to(root / "linked")
    (root / "a/empty-too").hardlink_to(root / "empty")
    for name, target in {"soft": "a/b", "dangling": "../nowhere", "absolute": "/nowhere"}.items():
        (root / name).symlink_to(target)
    os.mkfifo(root / "fifo")
    for name in ("fifo", "dangling"):
        os.link(root / name, root / f"{name}-too", follow_symlinks=False)
    with (root / "sparse").open("wb") as sparse:
        for place in (1, 2):
            sparse.seek(place * HOLE)
            sparse.write(b"an island")
        sparse.truncate(3 * HOLE)
    for name, mode in {"copy": 0o755, "locked/secret": 0o400, "locked": 0o500, "bare": 0o1777}.items():
        (root / name).chmod(mode)
    for name, time in {"copy": -1_500_000_000, "a": 0, "soft": 123_456_789, "empty": 2**32 * 10**9}.items():
        os.utime(root / name, ns=(time, time), follow_symlinks=False)
