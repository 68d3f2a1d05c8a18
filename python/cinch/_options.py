"""The keyword arguments that jobs take. Each means what the command's flag of that name does."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypedDict

from . import _native

StrPath = str | os.PathLike[str]


class Settings(TypedDict, total=False):
    password: str | bytes | None
    identity: str | None
    """The text of an age identity or of an SSH private key."""
    threads: int | None
    memory: int | None
    max_output: int | None
    plugins: bool


class MergeOptions(Settings, total=False):
    recipients: str | Iterable[str] | None
    level: Literal["fast", "seekable", "default", "max"] | None
    recovery: float | None
    """Parity, in percent."""
    volume_size: int | None
    name: str | None


class WriteOptions(MergeOptions, total=False):
    format: str | None
    """Such as `zip` or `tar.gz`. Unset, it follows the archive's name."""
    base: StrPath | None
    """The folder that relative paths start from."""
    exclude: str | Iterable[str]
    gitignore: bool
    one_file_system: bool
    exclude_caches: bool
    dereference: bool
    reproducible: int | None
    """Records no owners of files on disk, and no time later than this many seconds since 1970."""
    cache_folder: StrPath | None
    """Where `create` and `add` note how files stood, so that the next `add` need not open unchanged ones."""


class OwnerOptions(TypedDict, total=False):
    privileged: bool
    no_same_owner: bool
    numeric_owner: bool


class ExtractOptions(OwnerOptions, total=False):
    overwrite: bool
    skip_existing: bool
    strip_components: int
    same_permissions: bool


_SETTINGS = {*Settings.__annotations__, "recipients", "cache_folder"}


def checked(options: Mapping[str, Any], known: type) -> dict[str, Any]:
    """`options` with lists for iterables, unless any is not one of the `known`."""
    for key in options.keys() - known.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {key!r}")
    lists = {key: as_list(options[key]) for key in ("exclude", "recipients") if options.get(key) is not None}
    if isinstance(password := options.get("password"), bytes):
        return {**options, **lists, "password": password.decode()}
    return {**options, **lists}


def split(options: Mapping[str, Any]) -> tuple[_native.Settings, _native.CreateOptions]:
    settings = {key: value for key, value in options.items() if key in _SETTINGS}
    others = {key: value for key, value in options.items() if key not in _SETTINGS}
    return _native.Settings(**settings), _native.CreateOptions(**others)


def as_list(items: Any) -> list[Any]:
    return [items] if isinstance(items, str | bytes | os.PathLike) else list(items)


def anchored(path: StrPath) -> str:
    """`path`, spelt so that it means the same from any folder."""
    path = os.fsdecode(path)
    return path if os.path.isabs(path) or _native.is_url(path) else os.path.join(os.getcwd(), path)
