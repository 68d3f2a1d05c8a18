"""parity.md: a snapshot's parity and guard frames, computed straight from the definition of the code."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from struct import pack
from zlib import crc32

from container import digest
from errors import require
from primitives import Bytes, ceil, to_varint

POLYNOMIAL = 0x1002D
ORDER = 65535
BASIS = "0001 ACCA 3C0E 163E C582 ED2E 914C 4012 6C98 10D8 6A72 B900 FDB8 FB34 FF38 991E"
MAX_RANGES = 4096
MAX_GUARDED = 2**31
GUARD_SHARDS = 5


@dataclass(frozen=True)
class Geometry:
    groups: int
    shard_length: int
    data_shards: int
    recovery_shards: int


def geometry(length: int, recovery: int) -> Geometry:
    groups = ceil(length, min(2**30, 2**25 * 1000 // recovery))
    group_length = ceil(length, groups)
    shard_length = 64 * ceil(max(min(max(group_length // 256, 64), 4096), ceil(group_length, 32768)), 64)
    data_shards = ceil(group_length, shard_length)
    return Geometry(groups, shard_length, data_shards, max(ceil(data_shards * recovery, 1000), 8))


@cache
def tables() -> tuple[dict[int, int], list[int]]:
    """Gives the logarithm of `e(v)` for each `v` but 0, and the `v` of each logarithm.

    `e` is linear, so the sum of two elements is the exclusive or of their `v`s.
    """
    elements = [0]
    for word in BASIS.split():
        elements += [element ^ int(word, 16) for element in elements]
    numbers = {element: number for number, element in enumerate(elements)}
    powers, element = [], 1
    for _ in range(ORDER):
        powers.append(numbers[element])
        element = element << 1 ^ (POLYNOMIAL if element >> 15 else 0)
    return {number: log for log, number in enumerate(powers)}, powers


def power_of_two(value: int) -> int:
    return 1 << (value - 1).bit_length()


def to_numbers(shard: bytes) -> list[int]:
    return [shard[at + i] | shard[at + 32 + i] << 8 for at in range(0, len(shard), 64) for i in range(32)]


def to_shard(numbers: list[int]) -> bytes:
    rows = (numbers[at : at + 32] for at in range(0, len(numbers), 32))
    return bytes(number >> shift & 255 for row in rows for shift in (0, 8) for number in row)


def interpolate(known: range, values: list[list[int]], wanted: Iterable[int]) -> list[list[int]]:
    """Lagrange's formula. The points of `known` that come after the last of `values` have zeros."""
    logs, powers = tables()

    def log_product(x: int) -> int:
        return sum(logs[x ^ point] for point in known if point != x)

    terms = [(point, log_product(point), row) for point, row in zip(known, values, strict=False)]
    results = []
    for x in wanted:
        total, numerator = [0] * len(values[0]), log_product(x)
        for point, denominator, row in terms:
            weight = numerator - logs[x ^ point] - denominator
            for i, number in enumerate(row):
                if number:
                    total[i] ^= powers[(weight + logs[number]) % ORDER]
        results.append(total)
    return results


def encode(shards: list[bytes], count: int) -> list[bytes]:
    k, r = power_of_two(len(shards)), power_of_two(count)
    if k >= r:
        known, wanted = range(r, power_of_two(r + len(shards))), range(count)
    else:
        known, wanted = range(k), range(k, k + count)
    return [to_shard(row) for row in interpolate(known, [to_numbers(shard) for shard in shards], wanted)]


def payloads(archive: bytes, start: int, end: int, commit: int, recovery: int) -> list[bytes]:
    """Gives the payloads of the parity frames that cover `start` to `end`."""
    shape = geometry(end - start, recovery)
    size, count = shape.shard_length, shape.data_shards
    checksums = ceil(4 * count, shape.recovery_shards)
    results = []
    for group in range(shape.groups):
        data = archive[start + group * count * size : end][: count * size].ljust(count * size, b"\0")
        shards = [data[at : at + size] for at in range(0, len(data), size)]
        for index, shard in enumerate(encode(shards, shape.recovery_shards)):
            fields = pack("<4Q2H", start, end, commit, group, recovery, index) + digest(data)
            crcs = [crc32(shards[(index * checksums + i) % count]) for i in range(checksums)]
            results.append(fields + pack(f"<{checksums}I", *crcs) + shard)
    return results


def guard_ranges(payload: bytes, offset: int) -> list[range]:
    """Gives the bytes that the guard frame at `offset` covers."""
    fields = Bytes(payload)
    ranges = []
    end = 0
    for _ in range(fields.varint(MAX_RANGES)):
        start = end + fields.varint()
        end = start + fields.varint()
        ranges.append(range(start, end))
    require(1 <= sum(map(len, ranges)) <= MAX_GUARDED, "a guard's length")
    require(end <= offset, "a guard covers what follows it")
    return ranges


def guard_payload(archive: bytes, ranges: list[range]) -> bytes:
    """Gives the payload of the guard frame that covers `ranges`."""
    fields = to_varint(len(ranges))
    end = 0
    for covered in ranges:
        fields += to_varint(covered.start - end) + to_varint(len(covered))
        end = covered.stop
    data = b"".join(archive[covered.start : covered.stop] for covered in ranges)
    size = max(1024, 64 * ceil(ceil(len(data), 4096), 64))
    shards = [data[at : at + size].ljust(size, b"\0") for at in range(0, len(data), size)]
    checksums = pack(f"<{len(shards)}I", *map(crc32, shards))
    return fields + checksums + b"".join(encode(shards, GUARD_SHARDS))
