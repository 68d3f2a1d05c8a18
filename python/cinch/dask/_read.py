"""Extracting and testing: each task takes a run of whole blocks, and the files that end in it."""

from dataclasses import dataclass
from typing import Any, Unpack

import distributed

from .. import _native
from .._archive import Archive
from .._options import OwnerOptions, Settings, StrPath, anchored, checked
from .._values import Report
from ._cluster import MIN_TASK_SIZE, Cluster, share_of_worker, total


class _ExtractKeywords(Settings, OwnerOptions):
    pass


def extract(
    archive: StrPath,
    path: StrPath,
    *,
    snapshot: int | str | None = None,
    overwrite: bool = False,
    client: distributed.Client | None = None,
    tasks: int | None = None,
    retries: int | None = None,
    **options: Unpack[_ExtractKeywords],
) -> Report:
    """Restores a cinch archive in the folder `path`. `IncompleteError` names any files that it could not.

    Without `overwrite`, nothing is extracted if a name at the top of the archive is in that folder already.
    """
    cluster = Cluster.of(client, tasks, retries)
    given = checked(options, _ExtractKeywords)
    owners = {key: given.pop(key) for key in OwnerOptions.__annotations__ if key in given}
    opened = cluster.call(_open, _Request(anchored(archive), snapshot, given))
    target = _Target(anchored(path), {**owners, "overwrite": overwrite})
    existed = cluster.call(_check_target, opened, target)
    is_divisible = cluster.call(_make_folders, opened, target)
    count = _count(cluster, opened, tasks) if is_divisible else 1
    threads = cluster.threads_for_each(count)
    reports = cluster.map(_extract_share, [(opened, target, index, count, threads) for index in range(count)])
    folders = cluster.call(_finish_folders, opened, target, existed)
    return total([*reports, folders], folders.archive_size)._complete()


def test(
    archive: StrPath,
    *,
    snapshot: int | str | None = None,
    client: distributed.Client | None = None,
    tasks: int | None = None,
    retries: int | None = None,
    **settings: Unpack[Settings],
) -> Report:
    """As `cinch.Archive.test`, for a cinch archive."""
    cluster = Cluster.of(client, tasks, retries)
    opened = cluster.call(_open, _Request(anchored(archive), snapshot, checked(settings, Settings)))
    count = _count(cluster, opened, tasks)
    threads = cluster.threads_for_each(count)
    reports = cluster.map(_test_share, [(opened, index, count, threads) for index in range(count)])
    return total(reports, reports[0].archive_size)._complete()


@dataclass(frozen=True, repr=False)
class _Request:
    """Dask logs the arguments of a task that fails, so this shows no keys."""

    archive: str
    snapshot: int | str | None
    settings: dict[str, Any]


@dataclass(frozen=True)
class _Target:
    folder: str
    options: dict[str, Any]

    def native(self) -> tuple[str, _native.ExtractOptions]:
        return self.folder, _native.ExtractOptions(**self.options)


def _count(cluster: Cluster, archive: Archive, tasks: int | None) -> int:
    size = max((snapshot.size for snapshot in archive.snapshots), default=0)
    return tasks or max(1, min(cluster.usual_tasks(), size // MIN_TASK_SIZE))


def _open(request: _Request) -> Archive:
    """All tasks then read one snapshot, even if another is added meanwhile. Damage is theirs to report."""
    return Archive(request.archive, snapshot=request.snapshot, salvage=True, **request.settings)


def _on_worker(archive: Archive, threads: int = 1) -> _native.Archive:
    return archive._with_defaults(**share_of_worker(threads))._opened()


def _check_target(archive: Archive, target: _Target) -> bool:
    return _native.check_target(_on_worker(archive), *target.native())


def _make_folders(archive: Archive, target: _Target) -> bool:
    return _native.make_folders(_on_worker(archive), *target.native())


def _extract_share(archive: Archive, target: _Target, index: int, count: int, threads: int) -> Report:
    return Report(*_native.extract_share(_on_worker(archive, threads), *target.native(), index, count))


def _finish_folders(archive: Archive, target: _Target, existed: bool) -> Report:
    return Report(*_native.finish_folders(_on_worker(archive), *target.native(), existed))


def _test_share(archive: Archive, index: int, count: int, threads: int) -> Report:
    return Report(*_native.test_share(_on_worker(archive, threads), index, count))
