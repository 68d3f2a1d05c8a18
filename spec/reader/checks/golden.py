"""Checks the reader against the golden archives, which include those of version 1."""

import os
import stat
from pathlib import Path
from shutil import copyfile

from checks import samples, trees
from checks.bench import READER, Bench, expect
from container import digest
from errors import Unsupported
from extract import extract
from snapshot import Snapshot

FOLDER = READER.resolve().parent.parent / "tests/golden/trees"
WHOLE = ["fast", "parity", "v2-guard", "v2-no-solid"]
# Some files in these need methods that the reader lacks.
PARTIAL = ["default", "max", "v2-default", "v2-plugin"]
ENCRYPTED = ["password", "recipient", "v2-recipient"]
# The folder in each archive that its listing describes.
TOP = "in"


def read_listing(name: str) -> list[dict[bytes, str]]:
    """Gives each snapshot's lines by path, less their extended attributes."""
    snapshots = []
    for paragraph in (FOLDER / f"{name}.txt").read_text().strip().split("\n\n"):
        lines = {}
        for line in paragraph.splitlines():
            *facts, escaped, _attributes = line.split(" ", 5)
            path = f"{TOP}/{escaped}".encode().decode("unicode_escape").encode("latin-1")
            lines[path] = " ".join(facts)
        snapshots.append(lines)
    return snapshots


def listing_line(path: Path) -> str:
    status = path.lstat()
    content = b""
    if stat.S_ISREG(status.st_mode):
        content = path.read_bytes()
    elif stat.S_ISLNK(status.st_mode):
        content = os.readlink(bytes(path))
    names = 1 if stat.S_ISDIR(status.st_mode) else status.st_nlink
    seconds, nanoseconds = divmod(status.st_mtime_ns, 10**9)
    return f"{status.st_mode:06o} {names} {seconds}.{nanoseconds:09} {digest(content).hex()}"


def tree(bench: Bench, name: str) -> None:
    archive = (FOLDER / f"{name}.cinch").read_bytes()
    listing = read_listing(name)
    expect(len(listing) == len(Snapshot(archive).commits), "the number of snapshots differs")
    for number, lines in enumerate(listing, 1):
        target = bench.folder / str(number)
        failures = extract(Snapshot(archive, number), target)
        for path, failure in failures.items():
            expect(name in PARTIAL and isinstance(failure, Unsupported), f"{path!r}: {failure}")
        expected = {path: line for path, line in lines.items() if path not in failures}
        found = {bytes(path.relative_to(target)): listing_line(path) for path in (target / TOP).rglob("*")}
        expect(any(line.startswith("100") for line in found.values()), "no file was extracted")
        for path in expected | found:
            expect(
                found.get(path) == expected.get(path),
                f"{path!r}: {found.get(path)}, not {expected.get(path)}",
            )


def encrypted(bench: Bench) -> None:
    for name in ENCRYPTED:
        copyfile(FOLDER / f"{name}.cinch", bench.archive)
        bench.reader("list", status=2, says="unsupported: encryption")


def added_to_version_1(bench: Bench) -> None:
    copyfile(FOLDER / "fast.cinch", bench.archive)
    bench.reader("extract", "-C", bench.tree)
    history = {2: trees.describe(bench.tree)}

    trees.write(bench.tree, {"new": samples.prose(2_000)})
    bench.cinch("add", "--exclude", "*.o", "-C", bench.tree, "new")
    history[3] = trees.describe(bench.tree)
    snapshot = bench.snapshot()
    with_digests = [path for path, entry in snapshot.entries.items() if entry.digest]
    expect(with_digests == [b"new"], f"the files with digests are {with_digests}")
    expect(bool(snapshot.commits[-1].fields), "the commit has no fields")

    trees.write(bench.tree, {f"{TOP}/copy": b"changed"})
    bench.store("add")
    history[4] = trees.describe(bench.tree)
    expect(bench.version() == 1, "the header is not of version 1")
    for number, expected in history.items():
        bench.compare(expected, "--snapshot", str(number))

    bench.cinch("compact", "--keep-all")
    expect(bench.version() == 2, "the compacted header is not of version 2")
    for number, expected in history.items():
        bench.compare(expected, "--snapshot", str(number))
