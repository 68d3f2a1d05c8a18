"""Checks that the reader gives back what cinch stored."""

import os
from collections.abc import Callable
from dataclasses import replace

import parity
from checks import samples, trees
from checks.bench import Bench, expect
from commit import Tag, read_commit
from container import Type, unpack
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


def volumes(bench: Bench) -> None:
    trees.write(bench.tree, {"first": samples.noise(5000)})
    bench.store("create", "--level", "fast", "--volume-size", "2K")
    trees.write(bench.tree, {"second": samples.noise(9000)[5000:]})
    bench.store("add")
    bench.compare(trees.describe(bench.tree))
    bench.archive.with_name("archive.cinch.002").unlink()
    bench.reader("list", status=2, says="part 2 is missing")


def file_digests(bench: Bench) -> None:
    """The reader checks only the digests that are there, so this also makes sure that they are."""
    trees.write(bench.tree, samples.for_digests())
    with (bench.tree / "only-a-hole").open("wb") as file:
        file.truncate(trees.HOLE)
    bench.store("create", "--level", "fast")
    expect(bench.version() == 2, "the header is not of version 2")
    bench.compare(trees.describe(bench.tree))
    for path, entry in bench.snapshot().entries.items():
        expect(bool(entry.digest) == bool(entry.pieces), f"{path!r} has the digest {entry.digest!r}")


def root_record(bench: Bench) -> None:
    trees.write(bench.tree, {"x": b"x"})
    bench.tree.chmod(0o751)
    os.utime(bench.tree, ns=(123_456_789, 123_456_789))
    bench.store("create")
    expect(bench.snapshot().commits[0].entries == 1, "the commit counts the empty path")

    made = bench.folder / "made"
    bench.reader("extract", "-C", made)
    expect(made.stat().st_mode == bench.tree.stat().st_mode, "a new target has another mode")
    expect(made.stat().st_mtime_ns == bench.tree.stat().st_mtime_ns, "a new target has another time")

    existing = bench.compare(trees.describe(bench.tree))
    expect(existing.stat().st_mode != made.stat().st_mode, "an existing target took the mode")
    expect(existing.stat().st_mtime_ns != made.stat().st_mtime_ns, "an existing target took the time")


def fields_and_drafts(bench: Bench) -> None:
    trees.write(bench.tree, {"x": b"x"})
    bench.store("create")
    trees.write(bench.tree, {"y": b"y"})
    os.utime(bench.archive, (5, 5))
    switches = ["--no-solid", "--gitignore", "--dereference", "--one-file-system", "--exclude-caches"]
    bench.store("add", *switches, "--exclude", "*.o", "--exclude", "é", "--name", "eve")
    bench.compare(trees.describe(bench.tree))
    snapshot = bench.snapshot()
    plain, with_fields = snapshot.commits
    due = [(tag, b"") for tag in (Tag.NO_SOLID, Tag.GITIGNORE, Tag.DEREFERENCE)]
    due += [(Tag.EXCLUDE, b"*.o"), (Tag.EXCLUDE, "é".encode())]
    due += [(Tag.ONE_FILE_SYSTEM, b""), (Tag.EXCLUDE_CACHES, b""), (Tag.NAME, b"eve")]
    due += [(Tag.PARENT_TIME, b"\x0a"), (Tag.SCRUBS, b"\x01")]
    expect(not plain.fields, f"the first commit has the fields {plain.fields}")
    expect(sorted(with_fields.fields) == due, f"the second commit has the fields {with_fields.fields}")

    first_end = next(frame for frame in snapshot.frames.values() if frame.type == Type.END)
    draft = unpack(snapshot.payload(first_end.end, Type.DRAFT))
    expect(draft.number == 2, "the draft is another snapshot's")
    drafted = read_commit(draft.decoded)
    # A draft's Entries need not be the commit's.
    unwritten = replace(with_fields, entries=drafted.entries, blocks=[], pages=[])
    expect(drafted == unwritten, f"the draft is {drafted}, not {unwritten}")


def guard_frames(bench: Bench) -> None:
    """The index is too large for spares, and its pages have blocks between them."""
    trees.write(bench.tree, {str(i): samples.noise(i) for i in range(800)})
    bench.store("create", "--level", "fast", "--no-solid")
    bench.compare(trees.describe(bench.tree))
    archive = bench.archive.read_bytes()
    frames = bench.snapshot().frames
    covered = []
    for offset, frame in frames.items():
        if frame.type == Type.GUARD:
            ranges = parity.guard_ranges(frame.payload, offset)
            expect(frame.payload == parity.guard_payload(archive, ranges), f"the guard at {offset} differs")
            covered += ranges
    expect(len(covered) > 1, f"cinch guarded only {covered}")
    pages = [range(offset, frame.end) for offset, frame in frames.items() if frame.type == Type.PAGE]
    expect(set().union(*covered) == set().union(*pages), f"guards cover {covered}, not {pages}")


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
    bench.cinch("compact", "--keep-last", "1")
    bench.compare(history[-1])


def deltas(bench: Bench) -> None:
    """Three builds of a program with relative and absolute addresses, whose functions move apart."""
    bodies = samples.noise(16 * 2_000)

    def address(function: int, growth: int) -> int:
        return 24 * function + function // 300 * growth

    for growth in (0, 21, 50):
        program = bytearray()
        for function in range(2_000):
            program += bytes(address(function, growth) - len(program)) + bodies[16 * function :][:16]
            program += (address(function * 769 % 2_000, growth) - len(program)).to_bytes(
                4, "little", signed=True
            )
            program += address(function * 1_237 % 2_000, growth).to_bytes(4, "little")
        trees.write(bench.tree, {"program": bytes(program)})
        bench.store("add" if growth else "create", "--level", "fast")
        bench.compare(trees.describe(bench.tree))
    expect(bench.archive.stat().st_size < 2 * len(program), "cinch made no deltas")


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
