"""Creating: one task cuts the tree into shards, many write them beside the archive, and one joins them."""

import contextlib
import heapq
import itertools
import logging
import os
import secrets
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Unpack

import distributed

from .. import _native
from .._archive import Archive
from .._errors import IncompleteError, PasswordError
from .._functions import paths_to_store
from .._options import StrPath, WriteOptions, anchored, checked, split
from .._values import Report, encode
from .._writer import Writer
from ._cluster import MIN_TASK_SIZE, Cluster, share_of_worker, total

# After a failure, every worker may be busy or gone.
_CLEANUP_SECONDS = 60


def create(
    archive: StrPath,
    paths: StrPath | Iterable[StrPath],
    *,
    overwrite: bool = False,
    allow_skips: bool = False,
    client: distributed.Client | None = None,
    tasks: int | None = None,
    retries: int | None = None,
    **options: Unpack[WriteOptions],
) -> Report:
    """As `cinch.create`, in up to `tasks` shards. If it raises, it has made no archive.

    A file that cannot be read raises `IncompleteError`. With `allow_skips`, it is only in the report.
    """
    cluster = Cluster.of(client, tasks, retries)
    job = _Job.of(archive, {**checked(options, WriteOptions), "overwrite": overwrite})
    sizes = (tasks, 0) if tasks else (cluster.usual_tasks(), MIN_TASK_SIZE)
    listings, exclude, listed = cluster.call(_plan, job, paths_to_store(paths), *sizes, cluster.threads())
    shards: list[str] = []
    _check(listed, allow_skips)
    try:
        cluster.call(_begin, job)
        threads = cluster.threads_for_each(len(listings))
        written = cluster.map(_write_shard, [(job, it, exclude, allow_skips, threads) for it in listings])
        shards = [shard for shard, _ in written]
        archive_size = cluster.call(_join, job, shards, cluster.threads())
    finally:
        _clean_up(cluster, job, shards)
    return total([listed, *(report for _, report in written)], archive_size)


@dataclass(frozen=True, repr=False)
class _Job:
    """Dask logs the arguments of a task that fails, so this shows no keys."""

    archive: str
    folder: str
    options: dict[str, Any]
    identity: str | None
    recipient: str | None
    """The shards of an encrypted archive have a key of their own, as the job may have none that opens it."""

    @classmethod
    def of(cls, archive: StrPath, options: dict[str, Any]) -> "_Job":
        split(options)
        archive = anchored(archive)
        options = {**options, "base": anchored(options.get("base") or os.getcwd())}
        is_encrypted = options.get("password") or options.get("recipients")
        identity, recipient = _native.generate_key_pair() if is_encrypted else (None, None)
        return cls(archive, f"{archive}-shards-{secrets.token_hex(8)}", options, identity, recipient)

    @property
    def marker(self) -> str:
        """It exists for as long as the job wants shards."""
        return f"{self.folder}/running.cinch"

    def native(self, threads: int, **changes: Any) -> tuple[_native.Settings, _native.CreateOptions]:
        stated = {key: value for key, value in self.options.items() if value is not None}
        return split({**share_of_worker(threads), **stated, **changes})

    def for_shards(self, threads: int) -> tuple[_native.Settings, _native.CreateOptions]:
        recipients = [self.recipient] if self.recipient else None
        return self.native(threads, password=None, identity=self.identity, recipients=recipients)


def _check(report: Report, allow_skips: bool) -> None:
    if report.problems and not allow_skips:
        error = IncompleteError(report)
        error.add_note("no archive was made; allow_skips=True makes one without these files")
        raise error


def _plan(
    job: _Job, paths: list[StrPath], count: int, min_size: int, threads: int
) -> tuple[list[bytes], list[str], Report]:
    if not _native.is_url(job.archive):
        os.stat(os.path.dirname(job.archive))
    settings, options = job.native(threads)
    listings, exclude, report = _native.plan_shards(settings, job.archive, paths, options, count, min_size)
    return listings, exclude, Report(*report)


def _begin(job: _Job) -> None:
    if not _native.is_url(job.folder):
        with contextlib.suppress(FileExistsError):
            os.mkdir(job.folder)
    Writer(job.marker, "w").close()


def _write_shard(
    job: _Job, listing: bytes, exclude: list[str], allow_skips: bool, threads: int
) -> tuple[str, Report]:
    # Each attempt has a name of its own, as a worker that was given up for lost may still be writing.
    shard = f"{job.folder}/{secrets.token_hex(8)}.cinch"
    settings, options = job.for_shards(threads)
    report = Report(*_native.write_shard(settings, shard, listing, exclude, options))
    if not _native.exists(settings, job.marker):
        _native.remove_shards(settings, [shard])
        raise FileNotFoundError(f"the job has ended, or this worker does not see {job.folder!r}")
    _check(report, allow_skips)
    return shard, report


def _join(job: _Job, shards: list[str], threads: int) -> int:
    settings, options = job.native(threads)
    opener, _ = job.for_shards(threads)
    try:
        return _native.join_shards(settings, job.archive, opener, shards, options)
    except FileExistsError:
        # An earlier attempt may have lost its worker only after it was done.
        with contextlib.suppress(OSError, PasswordError):
            made = Archive(
                job.archive, password=job.options.get("password"), identity=job.options.get("identity")
            )
            if _is_union(made, [Archive(shard, identity=job.identity) for shard in shards]):
                return made.snapshots[0].archive_size
        raise


def _is_union(archive: Archive, shards: list[Archive]) -> bool:
    expected = heapq.merge(*shards, key=lambda entry: encode(entry.name))
    return len(archive.snapshots) == 1 and all(a == b for a, b in itertools.zip_longest(archive, expected))


def _remove_folder(job: _Job, shards: list[str]) -> None:
    _native.remove_shards(_native.Settings(), [job.marker, *shards])
    if not _native.is_url(job.folder):
        shutil.rmtree(job.folder, ignore_errors=True)


def _clean_up(cluster: Cluster, job: _Job, shards: list[str]) -> None:
    """Its own failure must neither hide the job's nor make one of a finished archive."""
    try:
        removal = cluster.submit(_remove_folder, job, shards)
        distributed.fire_and_forget(removal)
        removal.result(timeout=_CLEANUP_SECONDS)
    except Exception as error:
        logging.getLogger("cinch").warning("%r may be left, and can be removed: %r", job.folder, error)
