"""Writing an archive, or a snapshot of one, entry by entry."""

import io
import os
import threading
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, Literal, Self, Unpack

from . import _native
from ._options import StrPath, WriteOptions, anchored, checked, split
from ._values import Entry, Report, complete, encode

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, SupportsRead


class Writer:
    """An archive that is being written. Nothing counts until it is closed, and then all of it does.

    If its `with` block raises, a new archive is not made, and an old one stays as it was.
    """

    def __init__(
        self, file: StrPath | IO[bytes], mode: Literal["x", "w", "a"] = "x", **options: Unpack[WriteOptions]
    ) -> None:
        """The mode `x` refuses an archive that exists, `w` replaces it, and `a` adds a snapshot to it."""
        if mode not in ("x", "w", "a"):
            raise ValueError(f"the mode {mode!r} is not r, x, w or a")
        settings, native_options = split({**checked(options, WriteOptions), "overwrite": mode == "w"})
        if isinstance(file, str | os.PathLike):
            path = anchored(file)
            is_added_to = mode == "a" and _native.exists(settings, path)
            start = _native.Writer.adding_to if is_added_to else _native.Writer.at_path
            self._handle = start(settings, path, native_options)
        elif isinstance(file, io.TextIOBase) or not hasattr(file, "write") or mode == "a":
            raise TypeError("expected a path, a URL or, for a new archive, a binary file")
        else:
            self._handle = _native.Writer.to_stream(settings, file, native_options)
        self._lock = threading.Lock()
        self._if_forgotten = weakref.finalize(self, _give_up, self._handle)
        self.report: Report | None = None
        """What was written, once it is closed."""

    def add(self, name: StrPath, arcname: StrPath | None = None, recursive: bool = True) -> None:
        """Adds the file, link or folder at `name`, and all beneath it. `arcname` is what to call it."""
        renamed = None if arcname is None else encode(os.fspath(arcname).replace(os.sep, "/"))
        with self._opened() as handle:
            handle.add_path(name, renamed, recursive)

    def write(self, filename: StrPath, arcname: StrPath | None = None) -> None:
        """As `add`, but a folder comes without what is in it."""
        self.add(filename, arcname, recursive=False)

    def writestr(self, entry: str | Entry, data: "str | ReadableBuffer") -> None:
        """Adds a file that holds `data`, with text in UTF-8. A name that ends with `/` makes a folder."""
        entry = _entry_of(entry)
        if isinstance(data, str):
            data = data.encode()
        content = data if isinstance(data, bytes) else memoryview(data).tobytes()
        if content and not entry.isfile():
            raise ValueError(f"{entry.name!r} is no file, so it cannot have content")
        with self._opened() as handle:
            handle.add_bytes(entry._to_native(), content)

    def addfile(self, entry: str | Entry, fileobj: "SupportsRead[bytes] | None" = None) -> None:
        """Adds `entry`. A file's content is all that is left in `fileobj`, whatever its `size` says."""
        entry = _entry_of(entry)
        if fileobj is None and entry.isfile() and entry.size:
            raise ValueError(f"{entry.name!r} has a size, but no file to read that from")
        with self._opened() as handle:
            handle.add_stream(entry._to_native(), io.BytesIO() if fileobj is None else fileobj)

    def close(self) -> None:
        """Finishes the archive. `IncompleteError` names any files that it stands without."""
        with self._lock:
            if self._if_forgotten.detach():
                fields = self._handle.finish()
                self.report = Report(*fields)
                complete(fields)

    def abort(self) -> None:
        """Takes back all that has been added."""
        with self._lock:
            if self._if_forgotten.detach():
                self._handle.abort()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind is None:
            self.close()
        else:
            self.abort()

    @contextmanager
    def _opened(self) -> Iterator[_native.Writer]:
        with self._lock:
            if not self._if_forgotten.alive:
                raise ValueError("the archive is closed")
            yield self._handle


def _entry_of(entry: str | Entry) -> Entry:
    if isinstance(entry, str):
        return Entry(entry.removesuffix("/"), "directory" if entry.endswith("/") else "file")
    if not isinstance(entry, Entry):
        raise TypeError(f"expected a name or a cinch.Entry, not {type(entry).__name__}")
    return entry


def _give_up(handle: _native.Writer) -> None:
    if not handle.is_inherited():
        handle.abort()
        warnings.warn("a cinch.Writer was never closed, so nothing was written", RuntimeWarning, stacklevel=1)
