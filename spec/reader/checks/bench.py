"""Runs cinch and the reader, as a user would, in a folder of their own."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import mkdtemp

from checks.trees import Description, describe
from container import SIGNATURE
from primitives import Bytes
from snapshot import Snapshot

READER = Path(__file__).parent.parent


class Failure(Exception):
    pass


def expect(condition: bool, otherwise: str) -> None:
    if not condition:
        raise Failure(otherwise)


class Bench:
    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary = binary
        self.folder = folder
        self.tree = folder / "tree"
        self.archive = folder / "archive.cinch"
        self.tree.mkdir()

    def cinch(self, command: str, *arguments: str | Path) -> None:
        environment = os.environ | {"XDG_CACHE_HOME": str(self.folder.absolute() / "cache")}
        line: list[str | Path] = [self.binary, command, self.archive, *arguments]
        done = subprocess.run(line, capture_output=True, env=environment)
        expect(done.returncode == 0, f"cinch {command}: {done.stderr!r}")

    def store(self, command: str, *options: str) -> None:
        self.cinch(command, *options, "-C", self.tree, ".")

    def reader(self, command: str, *arguments: str | Path, status: int = 0, says: str = "") -> bytes:
        done = subprocess.run(
            [sys.executable, READER, command, self.archive, *arguments], capture_output=True
        )
        as_expected = done.returncode == status and says.encode() in done.stderr
        expect(as_expected, f"reader {command} exited with {done.returncode}: {done.stderr!r}")
        return done.stdout

    def snapshot(self) -> Snapshot:
        return Snapshot(self.archive.read_bytes())

    def version(self) -> int:
        return Bytes(self.archive.read_bytes().removeprefix(SIGNATURE)).uint(2)

    def compare(self, expected: Description, *options: str) -> Path:
        """Checks the reader's list and extraction, and gives the folder that it extracted into."""
        listed = b"".join(path + b"\n" for path in expected)
        expect(self.reader("list", *options) == listed, "the list differs")
        target = Path(mkdtemp(dir=self.folder))
        self.reader("extract", "-C", target, *options)
        found = describe(target)
        for path in expected | found:
            expect(
                found.get(path) == expected.get(path),
                f"{path!r}: {found.get(path)}, not {expected.get(path)}",
            )
        return target
