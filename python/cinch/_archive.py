"""Reading an archive."""

import copy
import errno
import functools
import os
from collections.abc import Iterable, Iterator
from typing import IO, Any, Literal, Self, Unpack

from . import _native
from ._errors import ChangedError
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
        handle = self._source._open_archive(_native.Settings(**self._settings))
        if snapshot is not None:
            handle = handle.at_snapshot(str(snapshot))
        if not salvage and (faults := handle.faults()):
            faults[0].add_note("salvage=True opens it as far as it can be read")
            raise faults[0]
        self._handle: _native.Archive | None = handle
        self.format: str = handle.format()
        """Such as `cinch`, `zip` or `tar.gz`."""
        self.snapshots: list[Snapshot] = [Snapshot(*fields) for fields in handle.snapshots()]
        """Those up to the one that is open. Other formats have none."""

    def __iter__(self) -> Iterator[Entry]:
        """Every entry, in little memory however many there are."""
        entries = self._opened().entries()
        while batch := entries.next_batch():
            yield from map(Entry._from_native, batch)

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
        name = _name_of(member)
        # A copy is not closed with this one.
        return EntryFile(name, functools.partial(self._copy()._open_file, name))

    def read(self, member: Member) -> bytes:
        """All of a file's content."""
        file = self._open_file(_name_of(member))
        return file.read(0, file.size)

    def extractall(
        self, path: StrPath = ".", members: Iterable[Member] | None = None, **options: Unpack[ExtractOptions]
    ) -> Report:
        """Restores `members` and all beneath them, or everything, in the folder `path`, and nowhere else.

        A file that exists is left as it is. `IncompleteError` names those once the rest is done.
        """
        native_options = _native.ExtractOptions(**options)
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
        twin = copy.copy(self)
        twin._handle = self._opened()
        return twin

    def _with_defaults(self, **settings: Unpack[Settings]) -> Self:
        twin = copy.copy(self)
        twin._settings = {**settings, **{key: it for key, it in self._settings.items() if it is not None}}
        return twin

    def _opened(self) -> _native.Archive:
        handle = self._handle
        if handle is None or handle.is_inherited():
            handle = self._handle = self._reopen()
        return handle

    def _reopen(self) -> _native.Archive:
        if self._is_closed:
            raise ValueError("the archive is closed")
        handle = self._source._open_archive(_native.Settings(**self._settings))
        now = [Snapshot(*fields) for fields in handle.snapshots()]
        if _contents(now[: len(self.snapshots)]) != _contents(self.snapshots):
            raise ChangedError(f"{self._source!r} has been replaced since it was opened")
        if self.snapshots and (self._is_pinned or len(now) > len(self.snapshots)):
            return handle.at_snapshot(str(self.snapshots[-1].number))
        return handle

    def _lookup(self, name: str) -> Entry | None:
        fields = self._opened().lookup(encode(name))
        return Entry._from_native(fields) if fields else None

    def _children(self, name: str) -> list[Entry]:
        return [Entry._from_native(fields) for fields in self._opened().read_dir(encode(name))]

    def _open_file(self, name: str) -> _native.File:
        try:
            return self._opened().open_file(encode(name))
        except (KeyError, ValueError) as error:
            failure = error
        entry = self._lookup(self._resolve(name))
        if entry and entry.isfile():
            return self._opened().open_file(encode(entry.name))
        if entry and entry.isdir():
            raise IsADirectoryError(errno.EISDIR, "it is a folder", name)
        raise failure

    def _resolve(self, name: str) -> str:
        """`name` with no links in it. If one leads out of the archive or in a circle, it stays as it is."""
        done: list[str] = []
        left = name.split("/")
        links = 0
        while left:
            part = left.pop(0)
            if part in ("", "."):
                continue
            if part == "..":
                if not done:
                    return name
                done.pop()
                continue
            entry = self._lookup("/".join([*done, part]))
            if entry is None or not entry.issym():
                done.append(part)
                continue
            links += 1
            if links > _MAX_LINKS or entry.linkname.startswith("/"):
                return name
            left[:0] = entry.linkname.split("/")
        return "/".join(done)


def _name_of(member: Member) -> str:
    return member.name if isinstance(member, Entry) else os.fspath(member)


def _contents(snapshots: list[Snapshot]) -> list[tuple[int, int, int]]:
    return [(snapshot.number, snapshot.entries, snapshot.size) for snapshot in snapshots]
