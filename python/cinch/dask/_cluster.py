"""Handing tasks to Dask."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import distributed

from .._options import Settings
from .._values import Report

T = TypeVar("T")

# Enough that a slow task does not keep the others waiting.
_TASKS_PER_THREAD = 4
# A shorter task would cost more in size and in setting up than it saves.
MIN_TASK_SIZE = 64 << 20


@dataclass(frozen=True)
class Cluster:
    client: Any
    retries: int | None

    @classmethod
    def of(cls, client: distributed.Client | None, tasks: int | None, retries: int | None) -> "Cluster":
        if tasks is not None and tasks < 1:
            raise ValueError("tasks must be at least 1")
        return cls(client or distributed.get_client(), retries)

    def threads(self) -> int:
        return max(1, sum(self.client.nthreads().values()))

    def usual_tasks(self) -> int:
        return _TASKS_PER_THREAD * self.threads()

    def threads_for_each(self, tasks: int) -> int:
        return max(1, self.threads() // tasks)

    def submit(self, task: Callable[..., Any], *arguments: Any) -> "distributed.Future[Any]":
        future: distributed.Future[Any] = self.client.submit(
            task, *arguments, pure=False, retries=self.retries
        )
        return future

    def call(self, task: Callable[..., T], *arguments: Any) -> T:
        return self.map(task, [arguments])[0]

    def map(self, task: Callable[..., T], calls: Iterable[Sequence[Any]]) -> list[T]:
        """Each result is fetched at once, so that it is not lost with its worker and made again."""
        waiting = {self.submit(task, *arguments): place for place, arguments in enumerate(calls)}
        results: dict[int, T] = {}
        try:
            for future in distributed.as_completed(waiting):
                results[waiting[future]] = future.result()
                del waiting[future]
                future.release()
        finally:
            if waiting:
                self.client.cancel(list(waiting))
        return [results[place] for place in sorted(results)]


def share_of_worker(threads: int) -> Settings:
    """Limits for a task that may use `threads` of this worker's, so that it fits beside the others."""
    worker = distributed.get_worker()
    threads = min(threads, worker.state.nthreads)
    memory = worker.memory_manager.memory_limit or distributed.system.MEMORY_LIMIT
    return {"threads": threads, "memory": memory // 2 * threads // worker.state.nthreads}


def total(reports: Sequence[Report], archive_size: int) -> Report:
    """Tasks that read the same index meet the same damage in it, which is named once."""
    problems = {str(problem): problem for report in reports for problem in report.problems}
    return Report(
        entries=sum(report.entries for report in reports),
        files=sum(report.files for report in reports),
        size=sum(report.size for report in reports),
        archive_size=archive_size,
        problems=list(problems.values()),
        more_problems=sum(report.more_problems for report in reports),
    )
