"""One file of an archive, as a raw binary file."""

import errno
import io
from collections.abc import Callable
from typing import TYPE_CHECKING

from . import _native

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_BUFFER_SIZE = 128 << 10


class EntryFile(io.BufferedReader):
    """A seekable binary file. It stays open when its archive is closed."""

    def __init__(self, name: str, opener: Callable[[], _native.File]) -> None:
        raw = _RawFile(name, opener)
        super().__init__(raw, max(1, min(raw.size, _BUFFER_SIZE)))
        self.size = raw.size


class _RawFile(io.RawIOBase):
    mode = "rb"

    def __init__(self, name: str, opener: Callable[[], _native.File]) -> None:
        self.name = name
        self._opener = opener
        self._position = 0
        self._file = opener()
        self.size = self._file.size

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        starts = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self.size}
        if whence not in starts or starts[whence] + offset < 0:
            raise OSError(errno.EINVAL, "there is no such position", self.name)
        self._position = starts[whence] + offset
        return self._position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer).cast("B")
        content = self._read(min(len(view), _native.STEP_LEN))
        view[: len(content)] = content
        return len(content)

    def readall(self) -> bytes:
        return self._read(self.size)

    def close(self) -> None:
        # These hold the archive's file and its cache.
        for name in ("_file", "_opener"):
            vars(self).pop(name, None)
        super().close()

    def _read(self, size: int) -> bytes:
        if self._file.is_inherited():
            self._file = self._opener()
        content = self._file.read(self._position, size)
        self._position += len(content)
        return content
