"""Read and write cinch archives, and read zip, tar, 7z and more.

    with cinch.open("notes.cinch", "w") as archive:
        archive.add("notes")
        archive.writestr("notes/today.txt", "Buy milk")

    with cinch.open("notes.cinch") as archive:
        print(archive.namelist())
        archive.extractall("restored")

`cinch.fsspec` has a file system, and `cinch.dask` shares jobs among the workers of a cluster.
"""

from ._archive import Archive
from ._errors import (
    BadArchiveError,
    ChangedError,
    Error,
    IncompleteError,
    LimitError,
    PasswordError,
    UnsafeNameError,
    UnsupportedError,
)
from ._functions import add, create, merge, open
from ._native import VERSION
from ._values import Entry, Report, Snapshot
from ._writer import Writer

__version__ = VERSION
__all__ = [
    "Archive",
    "BadArchiveError",
    "ChangedError",
    "Entry",
    "Error",
    "IncompleteError",
    "LimitError",
    "PasswordError",
    "Report",
    "Snapshot",
    "UnsafeNameError",
    "UnsupportedError",
    "Writer",
    "add",
    "create",
    "merge",
    "open",
]
