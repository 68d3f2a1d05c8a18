"""Opening an archive, and the jobs that take one call."""

from collections.abc import Iterable
from typing import IO, Any, Literal, Unpack, overload

from . import _native
from ._archive import Archive
from ._options import MergeOptions, Settings, StrPath, WriteOptions, as_list, checked, split
from ._values import Report, complete
from ._writer import Writer


@overload
def open(
    file: StrPath | IO[bytes],
    mode: Literal["r"] = "r",
    *,
    snapshot: int | str | None = None,
    salvage: bool = False,
    **settings: Unpack[Settings],
) -> Archive: ...
@overload
def open(
    file: StrPath | IO[bytes], mode: Literal["x", "w", "a"], **options: Unpack[WriteOptions]
) -> Writer: ...
def open(
    file: StrPath | IO[bytes], mode: Literal["r", "x", "w", "a"] = "r", **options: Any
) -> Archive | Writer:
    """An `Archive` for the mode `r`, and else a `Writer`. `file` is a path, a URL or a binary file."""
    return Archive(file, **options) if mode == "r" else Writer(file, mode, **options)


def create(
    archive: StrPath,
    paths: StrPath | Iterable[StrPath],
    *,
    overwrite: bool = False,
    **options: Unpack[WriteOptions],
) -> Report:
    """Stores `paths` and all beneath them in a new archive.

    If files were skipped, it stands without them and `IncompleteError` names them.
    """
    settings, native_options = split({**checked(options, WriteOptions), "overwrite": overwrite})
    return complete(_native.create(settings, archive, paths_to_store(paths), native_options))


def add(
    archive: StrPath,
    paths: StrPath | Iterable[StrPath],
    *,
    create: bool = False,
    keep_missing: bool = False,
    allow_removals: bool = False,
    **options: Unpack[WriteOptions],
) -> Report:
    """Adds a snapshot in which `paths` stand as they are now, without what is gone from them."""
    own = {"create": create, "keep_missing": keep_missing, "allow_removals": allow_removals}
    settings, native_options = split({**checked(options, WriteOptions), **own})
    return complete(_native.add(settings, archive, paths_to_store(paths), native_options))


def merge(
    archive: StrPath,
    sources: Iterable[StrPath | Archive],
    *,
    overwrite: bool = False,
    **options: Unpack[MergeOptions],
) -> Report:
    """Joins cinch archives that have no file in common into a new one, by copying their blocks."""
    given = checked(options, MergeOptions)
    settings, native_options = split({**given, "overwrite": overwrite})
    for_reading = {key: value for key, value in given.items() if key in Settings.__annotations__}
    opened = [it if isinstance(it, Archive) else Archive(it, **for_reading) for it in as_list(sources)]
    return complete(_native.merge(settings, archive, [source._opened() for source in opened], native_options))


def paths_to_store(paths: StrPath | Iterable[StrPath]) -> list[StrPath]:
    if listed := as_list(paths):
        return listed
    raise ValueError("there are no paths to store")
