"""An archive as a read-only fsspec file system, for URLs such as `cinch://t/a.csv::s3://bucket/a.cinch`."""

import errno
import os
import posixpath
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import IO, Any, NoReturn

import fsspec
import fsspec.config
import fsspec.core
import fsspec.utils
from fsspec.implementations.local import LocalFileSystem

from . import _native
from ._archive import Archive
from ._file import EntryFile
from ._options import StrPath
from ._source import NamedSource, Ranges, Source, source_of
from ._values import Entry

_BLOCK_SIZE = 1 << 20
_FSSPEC_KEYWORDS = ("use_listings_cache", "listings_expiry_time", "max_paths", "asynchronous", "loop", "mode")


class CinchFileSystem(fsspec.AbstractFileSystem):  # type: ignore[misc]
    """Any archive that cinch reads. Links are followed within it. It survives pickling and forking."""

    protocol = "cinch"
    root_marker = ""
    # An instance stays at the snapshot that it opened, so a cached one would hide later ones.
    cachable = False

    def __init__(
        self,
        fo: StrPath | IO[bytes] | fsspec.core.OpenFile | Archive = "",
        target_protocol: str | None = None,
        target_options: dict[str, Any] | None = None,
        snapshot: int | str | None = None,
        salvage: bool = False,
        **options: Any,
    ) -> None:
        """`fo` is the archive. The other keywords are those of `cinch.open`."""
        super().__init__(**{key: options.pop(key) for key in _FSSPEC_KEYWORDS if key in options})
        if isinstance(fo, Archive):
            self.archive = fo
        else:
            source = _source_of(fo, target_protocol, target_options or {})
            self.archive = Archive(source, snapshot=snapshot, salvage=salvage, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.archive,)

    def __dask_tokenize__(self) -> str:
        return str(fsspec.utils.tokenize(vars(self.archive._source), self.archive._fingerprint))

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        if isinstance(path, list):
            return [cls._strip_protocol(each) for each in path]
        return super()._strip_protocol(path).lstrip("/")

    def info(self, path: str, **kwargs: Any) -> dict[str, Any]:
        path = self._strip_protocol(path)
        entry = self.archive._lookup(path) if path else Entry("", "directory", mtime_ns=0)
        if entry is None:
            entry = self._target_of(path)
        if entry is None:
            raise FileNotFoundError(errno.ENOENT, "not in the archive", path)
        return self._describe(path, entry)

    def ls(self, path: str, detail: bool = True, **kwargs: Any) -> list[Any]:
        own = self.info(path)
        listing = [own]
        if own["type"] == "directory":
            children = self.archive._children(self.archive._resolve(own["name"]) or "")
            named = [(posixpath.basename(child.name), child) for child in children]
            # In a stranger's archive, these would lead `get` out of its folder.
            safe = [
                (name, child) for name, child in named if name not in ("", ".", "..") and os.sep not in name
            ]
            listing = [
                self._describe(posixpath.join(own["name"], name), child, False) for name, child in safe
            ]
        return listing if detail else [info["name"] for info in listing]

    def exists(self, path: str, **kwargs: Any) -> bool:
        """Unlike fsspec's own, this does not take damage or a failed request for a missing file."""
        return self._type_of(path) is not None

    def isfile(self, path: str) -> bool:
        return self._type_of(path) == "file"

    def isdir(self, path: str) -> bool:
        return self._type_of(path) == "directory"

    def walk(self, path: str, *args: Any, on_error: Any = None, **kwargs: Any) -> Any:
        """Unlike fsspec's own, this raises for a folder that cannot be listed, or globs would lack files."""
        return super().walk(path, *args, on_error=on_error or _raise_unless_missing, **kwargs)

    def modified(self, path: str) -> datetime:
        return datetime.fromtimestamp(self.info(path)["mtime"], UTC)

    def ukey(self, path: str) -> str:
        return str(fsspec.utils.tokenize(self.__dask_tokenize__(), self.info(path)))

    def _open(self, path: str, mode: str = "rb", **kwargs: Any) -> EntryFile:
        if mode != "rb":
            self._refuse(path)
        try:
            return self.archive.open(self._strip_protocol(path))
        except KeyError:
            raise FileNotFoundError(errno.ENOENT, "not in the archive", path) from None

    def _refuse(self, path: str, *args: Any, **kwargs: Any) -> NoReturn:
        raise OSError(errno.EROFS, "the archive is open only to be read", path)

    mkdir = makedirs = rmdir = rm_file = _rm = cp_file = _refuse

    def _type_of(self, path: str) -> str | None:
        try:
            return str(self.info(path)["type"])
        except FileNotFoundError:
            return None

    def _target_of(self, path: str) -> Entry | None:
        """What `path` leads to. A folder may be in an archive only by having something beneath it."""
        target = self.archive._resolve(path)
        if target is None:
            return None
        entry = self.archive._lookup(target) if target else None
        if entry is None and (not target or self.archive._children(target)):
            return Entry(target, "directory", mtime_ns=0)
        return entry

    def _describe(self, path: str, entry: Entry, enters_links: bool = True) -> dict[str, Any]:
        """In a listing, a link to a folder is no folder, or a walk might never end."""
        link = {"destination": entry.linkname} if entry.issym() else {}
        target = self._target_of(entry.name) if link else None
        if target and (enters_links or not target.isdir()):
            entry = target
        return {
            "name": path,
            "size": entry.size,
            "type": entry.type if entry.isfile() or entry.isdir() else "other",
            "islink": bool(link),
            "mode": entry.mode,
            "mtime": entry.mtime,
            "crc32": entry.crc32,
            **link,
        }


def _raise_unless_missing(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError):
        raise error


@dataclass(frozen=True)
class _FsspecSource:
    """A file of another fsspec file system, with any further parts beside it."""

    fs: fsspec.AbstractFileSystem
    path: str

    def _open_archive(self, settings: _native.Settings) -> _native.Archive:
        # The connections of a forked child must be its own.
        fs = self.fs
        if getattr(fs, "async_impl", False):
            fs = type(fs)(*fs.storage_args, **fs.storage_options)
        name = posixpath.basename(self.path)
        folder = self.path.removesuffix(name)

        def opener(name: str) -> Ranges:
            return Ranges(fs.open(folder + name, "rb", block_size=_BLOCK_SIZE))

        return _native.Archive.in_folder(settings, opener, name)

    def __repr__(self) -> str:
        return f"<{_native.shown(self.path)!r} in {type(self.fs).__name__}>"


def _source_of(fo: Any, protocol: str | None, options: dict[str, Any]) -> Source:
    if isinstance(fo, fsspec.core.OpenFile):
        return _in_file_system(fo.fs, fo.path)
    if not isinstance(fo, str | os.PathLike):
        return source_of(fo)
    path = os.fspath(fo)
    if not path:
        raise ValueError("name the archive too, as in cinch://a.csv::tables.cinch")
    url = f"{protocol}://{path}" if protocol and "://" not in path else path
    is_configured = options or fsspec.config.conf.get(fsspec.utils.get_protocol(url))
    # cinch's own client fetches ahead, and asks no metadata address for keys.
    if _native.is_url(url) and not is_configured:
        return NamedSource(url)
    return _in_file_system(*fsspec.core.url_to_fs(url, **options))


def _in_file_system(fs: fsspec.AbstractFileSystem, path: str) -> Source:
    return NamedSource(path) if isinstance(fs, LocalFileSystem) else _FsspecSource(fs, path)
