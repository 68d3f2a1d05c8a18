"""Creating, extracting and testing an archive on the workers of a Dask cluster.

Every worker must see the files, the archive and the target under the same names, and have the keys for S3
in its environment. Dask places the tasks, and runs them again if their worker is lost.
"""

from ._create import create
from ._read import extract, test

__all__ = ["create", "extract", "test"]
