"""The exceptions that Python has none of its own for."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._values import Report


class Error(Exception):
    """The base of cinch's own exceptions."""


class BadArchiveError(Error, OSError):
    """The file is not an archive, or is damaged."""


class ChangedError(Error, OSError):
    """A file or an archive changed while it was read."""


class LimitError(Error):
    """The job would pass `memory` or `max_output`."""


class PasswordError(Error, RuntimeError):
    """The password or identity is missing or wrong."""


class UnsafeNameError(Error, ValueError):
    """An entry would reach outside the folder that it is extracted to."""


class UnsupportedError(Error, NotImplementedError):
    """The archive is sound, but takes a format or method that this cinch lacks."""


class IncompleteError(Error):
    """Some entries were skipped, changed or damaged. `problems` has an exception for each."""

    def __init__(self, report: "Report") -> None:
        super().__init__(report)
        self.report = report
        self.problems = report.problems

    def __str__(self) -> str:
        others = len(self.problems) + self.report.more_problems - 1
        return f"{self.problems[0]}; and {others} more" if others else str(self.problems[0])
