"""What the benchmark scripts share: running commands in a scratch folder, and measuring them."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

Part = Callable[[], None]


@dataclass
class Usage:
    seconds: float
    cpu_seconds: float
    peak_mib: float


def run(command: str) -> str:
    return subprocess.check_output(["bash", "-o", "pipefail", "-ec", command], text=True)


def measure(command: str, cwd: Path | None = None) -> Usage:
    """Goes through GNU time, as a child of this process would start with this process's peak memory."""
    with tempfile.NamedTemporaryFile("r") as figures:
        shell = ["bash", "-o", "pipefail", "-ec", command]
        start = time.perf_counter()
        subprocess.check_call(
            ["time", "-f", "%U %S %M", "-o", figures.name, *shell], cwd=cwd, stdout=subprocess.DEVNULL
        )
        seconds = time.perf_counter() - start
        user, system, peak_kib = map(float, figures.read().split())
    return Usage(seconds, user + system, peak_kib / 1024)


def race(title: str, ours: str, theirs: str, prepare: str = "true", runs: int = 5) -> None:
    """Prints the medians of two commands that take turns."""
    seconds: dict[str, list[float]] = {ours: [], theirs: []}
    for _ in range(runs):
        for command, times in seconds.items():
            run(prepare)
            start = time.perf_counter()
            run(command)
            times.append(time.perf_counter() - start)
    first, second = (statistics.median(times) for times in seconds.values())
    print(f"{title}: {first:.3f} s against {second:.3f} s, ratio {first / second:.3f}", flush=True)


def run_parts(usage: str | None, *parts: Part) -> None:
    """Runs the parts that the command line names, or all of them, each in a fresh folder on the RAM disk.

    There `$CINCH` is the binary, and `corpus` the folder that bench/corpus made.
    """
    wanted = sys.argv[3:] or [part.__name__ for part in parts]
    if len(sys.argv) < 3 or not set(wanted) <= {part.__name__ for part in parts}:
        sys.exit(f"{usage}Parts: {', '.join(part.__name__ for part in parts)}")
    os.environ["CINCH"], corpus = os.path.abspath(sys.argv[1]), os.path.abspath(sys.argv[2])
    for part in parts:
        if part.__name__ in wanted:
            with tempfile.TemporaryDirectory(dir="/dev/shm") as scratch:
                os.chdir(scratch)
                os.environ["XDG_CACHE_HOME"] = os.path.join(scratch, ".cache")
                Path("corpus").symlink_to(corpus)
                part()
                os.chdir("/")
