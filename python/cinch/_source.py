"""Where an archive is read from, in a form that another process can open again."""

import copy
import io
import os
import threading
from dataclasses import dataclass
from typing import IO, Protocol, runtime_checkable

from . import _native
from ._options import StrPath, anchored


@runtime_checkable
class Source(Protocol):
    def _open_archive(self, settings: _native.Settings) -> _native.Archive: ...


class Ranges:
    """A seekable file, which any thread may read at any offset."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._lock = threading.Lock()
        file.seek(0, io.SEEK_END)
        self.size = file.tell()

    def read_at(self, offset: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(offset)
            return self._file.read(size)


@dataclass(frozen=True)
class NamedSource:
    """A path or a URL."""

    name: str

    def _open_archive(self, settings: _native.Settings) -> _native.Archive:
        return _native.Archive.at_path(settings, self.name)

    def __repr__(self) -> str:
        return repr(_native.shown(self.name))


class FileSource:
    """A binary file object."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._process = os.getpid()

    def _open_archive(self, settings: _native.Settings) -> _native.Archive:
        file = self._file if self._process == os.getpid() else self._copy()
        if hasattr(file, "seekable") and file.seekable():
            return _native.Archive.of_ranges(settings, Ranges(file))
        return _native.Archive.of_stream(settings, file)

    def _copy(self) -> IO[bytes]:
        """A forked child would share the file's position with its parent."""
        try:
            return copy.copy(self._file)
        except TypeError as error:
            raise RuntimeError("to use an archive after a fork, open it by its path") from error

    def __repr__(self) -> str:
        return f"<{type(self._file).__name__}>"


def source_of(file: StrPath | IO[bytes] | Source) -> Source:
    if isinstance(file, Source):
        return file
    if isinstance(file, str | os.PathLike):
        return NamedSource(anchored(file))
    if isinstance(file, io.TextIOBase) or not hasattr(file, "read"):
        raise TypeError(f"expected a path, a URL or a binary file, not {type(file).__name__}")
    return FileSource(file)
