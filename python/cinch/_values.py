"""Entries, snapshots and reports."""

import time
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Self

from ._errors import IncompleteError

if TYPE_CHECKING:
    from ._native import EntryTuple, ReportTuple

EntryType = Literal["file", "directory", "symlink", "fifo", "char-device", "block-device"]

_NANOSECONDS = 10**9
_USUAL_MODES = {"directory": 0o755, "symlink": 0o777}
_NOBODY = 65534


def encode(name: str) -> bytes:
    return name.encode("utf-8", "surrogateescape")


def decode(name: bytes) -> str:
    return name.decode("utf-8", "surrogateescape")


@dataclass(slots=True)
class Entry:
    """A file, folder or link in an archive. Its fields are those of `tarfile.TarInfo`."""

    name: str
    """With `/` between its parts, and none at the end. In a stranger's archive it may be unsafe as a path."""
    type: EntryType = "file"
    size: int = 0
    mode: int = -1
    """Unless it is given, the usual one for the type."""
    mtime_ns: int = field(default_factory=lambda: int(time.time()) * _NANOSECONDS)
    """Unless it is given, the present second, which every format can hold."""
    linkname: str = ""
    uid: int | None = None
    gid: int | None = None
    uname: str = ""
    gname: str = ""
    crc32: int | None = None

    def __post_init__(self) -> None:
        if self.mode < 0:
            self.mode = _USUAL_MODES.get(self.type, 0o644)

    @property
    def mtime(self) -> float:
        """Its modification time, in seconds since 1970."""
        return self.mtime_ns / _NANOSECONDS

    @mtime.setter
    def mtime(self, seconds: float) -> None:
        self.mtime_ns = round(seconds * _NANOSECONDS)

    @property
    def filename(self) -> str:
        """`name`, as `zipfile` calls it."""
        return self.name

    @property
    def file_size(self) -> int:
        """`size`, as `zipfile` calls it."""
        return self.size

    def isfile(self) -> bool:
        """Whether it is a regular file."""
        return self.type == "file"

    def isdir(self) -> bool:
        """Whether it is a folder."""
        return self.type == "directory"

    is_dir = isdir

    def issym(self) -> bool:
        """Whether it is a symbolic link."""
        return self.type == "symlink"

    @classmethod
    def _from_native(cls, fields: "EntryTuple") -> Self:
        name, kind, size, mode, mtime_ns, linkname, owner, crc32 = fields
        entry = cls(decode(name), kind, size, mode, mtime_ns, decode(linkname), crc32=crc32)
        if owner:
            entry.uid, entry.gid, user, group = owner
            entry.uname = decode(user)
            entry.gname = decode(group)
        return entry

    def _to_native(self) -> "EntryTuple":
        owner = None
        if self.uid is not None or self.gid is not None or self.uname or self.gname:
            uid, gid = (_NOBODY if number is None else number for number in (self.uid, self.gid))
            owner = (uid, gid, encode(self.uname), encode(self.gname))
        return encode(self.name), self.type, 0, self.mode, self.mtime_ns, encode(self.linkname), owner, None


@dataclass(frozen=True, slots=True)
class Snapshot:
    """One state of a cinch archive's tree."""

    number: int
    name: str | None
    time: int | None
    """In seconds since 1970."""
    entries: int
    size: int
    """The sum of its files' sizes."""
    archive_size: int
    """What it added to the archive."""


@dataclass(frozen=True, slots=True)
class Report:
    """What a job did."""

    entries: int
    files: int
    size: int
    """The sum of the files' sizes."""
    archive_size: int
    """What was written, or the archive's length if it was only read."""
    problems: list[Exception] = field(repr=False)
    """What was skipped, changed or damaged."""
    more_problems: int = 0
    """Problems past the first 100,000."""

    def _complete(self) -> Self:
        if self.problems:
            raise IncompleteError(self) from self.problems[0]
        return self


def complete(fields: "ReportTuple") -> Report:
    """The report of a job, unless it had problems."""
    return Report(*fields)._complete()
