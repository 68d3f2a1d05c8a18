"""Checks that the reader gives back what cinch stored."""

from collections.abc import Callable

import parity
from checks import samples, trees
from checks.bench import Bench, expect
from container import Type
from methods import METHODS


def chain(bench: Bench, names: str, files: dict[str, bytes], solid: bool = False) -> None:
    trees.write(bench.tree, files)
    bench.store("create", "--method", names, *([] if solid else ["--no-solid"]))
    bench.compare(trees.describe(bench.tree))
    used = {"+".join(METHODS[id_][0] for id_ in block.methods) for block in bench.snapshot().blocks.values()}
    expect(names in used, f"cinch used only {used}")


def every_kind(bench: Bench, *options: str) -> None:
    trees.write_every_kind(bench.tree)
    bench.store("create", *options)
    target = bench.compare(trees.describe(bench.tree))
    taken, due = ((root / "sparse").stat().st_blocks * 512 for root in (target, bench.tree))
    expect(taken < due + trees.HOLE, "a hole was filled")


def many_pages(bench: Bench) -> None:
    trees.write(bench.tree, {f"{i % 7}/{i}": samples.noise(20 * i) for i in range(400)})
    bench.store("create", "--level", "fast", "--no-solid")
    bench.compare(trees.describe(bench.tree))
    expect(len(bench.snapshot().commits[0].pages) > 1, "cinch wrote only one page")


def snapshots(bench: Bench) -> None:
    trees.write_every_kind(bench.tree)
    bench.store("create", "--method", "lzw", "--recovery", "2")
    history = [trees.describe(bench.tree)]

    (bench.tree / "fifo").unlink()
    (bench.tree / "shares/one").rename(bench.tree / "moved")
    (bench.tree / "hard-too").hardlink_to(bench.tree / "linked")
    trees.write(bench.tree, {"copy": b"changed", "fifo/now-a-folder": samples.prose(4_000)})
    bench.store("add", "--method", "lz77+huffman")
    history.append(trees.describe(bench.tree))

    bench.cinch("remove", "a/b", "linked")
    history.append(
        {path: node for path, node in history[-1].items() if not path.startswith((b"a/b", b"linked"))}
    )

    bench.store("add", "--level", "fast")
    history.append(history[1])

    for number, expected in enumerate(history, 1):
        bench.compare(expected, "--snapshot", str(number))
    bench.reader("list", "--snapshot", "5", status=2, says="no snapshot 5")
    bench.cinch("compact")
    bench.compare(history[-1])


def parity_frames(bench: Bench, length: int, percent: int, case: Callable[[int, int], bool]) -> None:
    """Makes the parity of two snapshots again. `case` must hold for the `k` and `r` of one of them.

    The second only removes a file, which is small enough to have fewer data shards than recovery shards.
    """
    trees.write(bench.tree, {"x": samples.noise(length)})
    bench.store("create", "--method", "store", "--recovery", str(percent))
    sizes = [compare_last_parity(bench, 0)]
    start = bench.archive.stat().st_size
    bench.cinch("remove", "x")
    sizes.append(compare_last_parity(bench, start))
    expect(any(case(k, r) for k, r in sizes), f"k and r were {sizes}")


def compare_last_parity(bench: Bench, start: int) -> tuple[int, int]:
    """Gives the `k` and `r` that it took."""
    snapshot = bench.snapshot()
    frames = {offset: frame for offset, frame in snapshot.frames.items() if offset >= start}
    [commit] = (offset for offset, frame in frames.items() if frame.type == Type.COMMIT)
    end, recovery = frames[commit].end, snapshot.commits[-1].recovery
    shape = parity.geometry(end - start, recovery)
    stored = [frame.payload for frame in frames.values() if frame.type == Type.PARITY]
    due = parity.payloads(bench.archive.read_bytes(), start, end, commit, recovery)
    expect(stored == due, f"the parity differs for {shape}")
    return parity.power_of_two(shape.data_shards), parity.power_of_two(shape.recovery_shards)
