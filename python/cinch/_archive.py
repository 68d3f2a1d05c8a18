"""Reading an archive."""

import copy
import errno
import functools
import logging
import os
from collections.abc import Iterable, Iterator
from typing import IO, Any, Literal, Self, Unpack

from . import _native
from ._errors import BadArchiveError, ChangedError
from ._file import EntryFile
from ._options import ExtractOptions, Settings, StrPath, checked
from ._source import Source, source_of
from ._values import Entry, Report, Snapshot, complete, encode

Member = StrPath | Entry

_MAX_LINKS = 40


class Archive:
    """An archive of any format that cinch reads, at one snapshot.

    Any number of threads may read it at once. After pickling or a fork, it opens the same snapshot again.
    """

    def __init__(
        self,
        file: StrPath | IO[bytes] | Source,
        *,
        snapshot: int | str | None = None,
        salvage: bool = False,
        **settings: Unpack[Settings],
    ) -> None:
        """`snapshot` is a number, a name or a date. `salvage` opens a damaged archive as far as it can."""
        self._source = source_of(file)
        self._settings = checked(settings, Settings)
        self._is_closed = False
        self._is_pinned = snapshot is not None
        self._salvages = salvage
        handle = self._source._open_archive(_native.Settings(**self._settings))
        if snapshot is not None:
            handle = handle.at_snapshot(str(snapshot))
        if not salvage and (faults := handle.faults()):
            faults[0].add_note("salvage=True opens it as far as it can be read")
            raise faults[0]
        self._handle: _native.Archive | None = handle
        self._fingerprint = handle.fingerprint()
        self.format: str = handle.format()
        """Such as `cinch`, `zip` or `tar.gz`."""
        self.snapshots: list[Snapshot] = [Snapshot(*fields) for fields in handle.snapshots()]
        """Those up to the one that is open. Other formats have none."""

    def __iter__(self) -> Iterator[Entry]:
        """Every entry, in little memory however many there are."""
        entries = self._opened().entries()
        try:
            while batch := entries.next_batch():
                yield from map(Entry._from_native, batch)
        except BadArchiveError as error:
            if not self._salvages:
                raise
            logging.getLogger("cinch").warning("entries may be missing: %s", error)

    def __contains__(self, member: Member) -> bool:
        return self._lookup(_name_of(member)) is not None

    def infolist(self) -> list[Entry]:
        """Every entry."""
        return list(self)

    def namelist(self) -> list[str]:
        """Every entry's name."""
        return [entry.name for entry in self]

    def getinfo(self, name: StrPath) -> Entry:
        """The entry called `name`, or a `KeyError`."""
        if entry := self._lookup(_name_of(name)):
            return entry
        raise KeyError(f"{_name_of(name)!r} is not in the archive")

    getmembers = infolist
    getnames = namelist
    getmember = getinfo

    def open(self, member: Member, mode: Literal["r", "rb"] = "r") -> EntryFile:
        """A file's content, as a seekable binary file. Links are followed within the archive."""
        if mode not in ("r", "rb"):
            raise ValueError(f"an entry opens only to be read, not with the mode {mode!r}")
        name = self._current_name(member)
        # A copy is not closed with this one.
        return EntryFile(name, functools.partial(self._copy()._open_file, name))

    def read(self, member: Member) -> bytes:
        """All of a file's content."""
        file = self._open_file(self._current_name(member))
        return file.read(0, file.size)

    def extractall(
        self, path: StrPath = ".", members: Iterable[Member] | None = None, **options: Unpack[ExtractOptions]
    ) -> Report:
        """Restores `members` and all beneath them, or everything, in the folder `path`, and nowhere else.

        A file that exists is left as it is. `IncompleteError` names those once the rest is done.
        """
        native_options = _native.ExtractOptions(**checked(options, ExtractOptions))
        if isinstance(members, str | os.PathLike | Entry):
            members = [members]
        names = [encode(_name_of(member)) for member in members or []]
        if members is not None and not names:
            return Report(0, 0, 0, 0, [])
        return complete(self._opened().extract(path, names, native_options))

    def extract(self, member: Member, path: StrPath = ".", **options: Unpack[ExtractOptions]) -> str:
        """As `extractall`, for one member. Returns where that now is."""
        self.extractall(path, [member], **options)
        parts = _name_of(member).split("/")[options.get("strip_components", 0) :]
        return os.path.join(path, os.path.normpath("/".join(["", *parts])).lstrip("/\\"))

    def test(self) -> Report:
        """Checks every byte, of every snapshot unless one was asked for. `IncompleteError` names damage."""
        return complete(self._opened().test())

    def close(self) -> None:
        """Lets go of the archive. A file object that it was opened from stays open."""
        self._is_closed = True
        self._handle = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<cinch.Archive {self._source!r}>"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_handle": None}

    def _copy(self) -> Self:
        """A copy that shares the cache."""
        clone = copy.copy(self)
        clone._handle = self._opened()
        return clone

    def _with_defaults(self, **settings: Unpack[Settings]) -> Self:
        clone = copy.copy(self)
        clone._settings = {**settings, **{key: it for key, it in self._settings.items() if it is not None}}
        return clone

    def _opened(self) -> _native.Archive:
        handle = self._handle
        if handle is None or handle.is_inherited():
            handle = self._handle = self._reopen()
        return handle

    def _reopen(self) -> _native.Archive:
        if self._is_closed:
            raise ValueError("the archive is closed")
        handle = self._source._open_archive(_native.Settings(**self._settings))
        if self.snapshots:
            own = self.snapshots[-1].number
            latest = max((number for number, *_ in handle.snapshots()), default=0)
            if latest > own or (latest == own and self._is_pinned):
                handle = handle.at_snapshot(str(own))
        snapshots = [Snapshot(*fields) for fields in handle.snapshots()]
        if (handle.fingerprint(), _totals(snapshots)) != (self._fingerprint, _totals(self.snapshots)):
            raise ChangedError(f"{self._source!r} has been replaced since it was opened")
        return handle

    def _lookup(self, name: str) -> Entry | None:
        fields = self._opened().lookup(encode(name))
        return Entry._from_native(fields) if fields else None

    def _children(self, name: str) -> list[Entry]:
        return [Entry._from_native(fields) for fields in self._opened().read_dir(encode(name))]

    def _current_name(self, member: Member) -> str:
        """A zip or tar may have two entries of one name, and only the later can be opened."""
        if not isinstance(member, Entry):
            return _name_of(member)
        current = self._lookup(member.name)
        if current and _content_of(current) != _content_of(member):
            raise KeyError(f"{member.name!r} has other content here, or a later entry has taken its name")
        return member.name

    def _open_file(self, name: str) -> _native.File:
        try:
            return self._opened().open_file(encode(name))
        except (KeyError, ValueError) as error:
            failure = error
        target = self._resolve(name)
        entry = None if target is None else self._lookup(target)
        if entry and entry.isfile():
            return self._opened().open_file(encode(entry.name))
        if entry and entry.isdir():
            raise IsADirectoryError(errno.EISDIR, "it is a folder", name)
        if entry is None and isinstance(failure, ValueError):
            raise KeyError(f"{name!r} is a link that leads nowhere in the archive") from None
        raise failure

    def _resolve(self, name: str) -> str | None:
        """`name` with no links in it. It is `None` if one leads out of the archive, or in a circle."""
        done: list[str] = []
        left = name.split("/")
        links = 0
        while left:
            part = left.pop(0)
            if part in ("", "."):
                continue
            if part == "..":
                if not done:
                    return None
                done.pop()
                continue
            entry = self._lookup("/".join([*done, part]))
            if entry is None or not entry.issym():
                done.append(part)
                continue
            links += 1
            if links > _MAX_LINKS or entry.linkname.startswith("/"):
                return None
            left[:0] = entry.linkname.split("/")
        return "/".join(done)


def _name_of(member: Member) -> str:
    return member.name if isinstance(member, Entry) else os.fsdecode(member)


def _content_of(entry: Entry) -> tuple[object, ...]:
    return entry.type, entry.size, entry.mtime_ns if entry.crc32 is None else entry.crc32


def _totals(snapshots: list[Snapshot]) -> list[tuple[int, int, int]]:
    return [(snapshot.number, snapshot.entries, snapshot.size) for snapshot in snapshots]
