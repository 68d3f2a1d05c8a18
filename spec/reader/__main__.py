"""Lists or extracts a cinch archive."""

import os
import sys
from argparse import ArgumentParser
from pathlib import Path

from errors import ReaderError
from extract import extract
from snapshot import Snapshot
from volumes import read_archive


def main() -> int:
    parser = ArgumentParser(prog="reader", description=__doc__)
    parser.add_argument("command", choices=["list", "extract"])
    parser.add_argument("archive", type=Path)
    parser.add_argument("--snapshot", type=int, metavar="N", help="counted from 1 (default: the latest)")
    parser.add_argument(
        "-C", dest="target", type=Path, default=Path(), metavar="DIR", help="extract into DIR"
    )
    arguments = parser.parse_args()
    try:
        snapshot = Snapshot(read_archive(arguments.archive), arguments.snapshot)
        if arguments.command == "list":
            sys.stdout.buffer.writelines(path + b"\n" for path in snapshot.entries)
            return 0
        failures = extract(snapshot, arguments.target)
    except (ReaderError, OSError) as error:
        print(f"reader: {error}", file=sys.stderr)
        return 2
    for path, failure in failures.items():
        print(f"reader: {os.fsdecode(path)!r}: {failure}", file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
