"""methods/bwt.md"""

from itertools import accumulate

from errors import require
from methods import bwt_matches, bwt_runs, bwt_text
from primitives import Bytes, RangeDecoder, ceil

CHUNK = 262144
STORED, RUNS, FREQUENCIES = range(3)


def decode(data: bytes, length: int) -> bytes:
    fields = Bytes(data)
    text, matches, kept_length = fields.varint(1), fields.prefixed(), fields.varint(length)
    sizes = cut(kept_length, CHUNK) if text else []
    chunks = [(fields.u8(), fields.varint(size), size) for size in sizes]
    n = sum(stored for _, stored, _ in chunks) if text else kept_length
    stride = 65536
    while stride < ceil(n, 256):
        stride *= 2
    rows = [fields.varint(n) for _ in cut(n, stride)]
    part_count = fields.varint(min(128, max(ceil(n, 65536), 1)))
    require(0 not in rows and part_count > 0, "a bwt row or part count is 0")
    parts = [decode_part(fields.prefixed(), size) for size in cut(n, max(ceil(n, part_count), 1))]
    fields.finish()

    kept = unsort(b"".join(parts), rows, stride)
    if text:
        rewritten = Bytes(kept)
        kept = b"".join(bwt_text.restore(rewritten.take(stored), plan, size) for plan, stored, size in chunks)
    return bwt_matches.put_back(kept, matches, length) if matches else kept


def cut(length: int, size: int) -> list[int]:
    return [min(size, length - start) for start in range(0, length, size)]


def decode_part(part: bytes, length: int) -> bytes:
    fields = Bytes(part)
    form = fields.u8()
    if form == STORED:
        require(fields.remaining() == length, "a stored bwt part's length")
        return fields.rest()
    if form == RUNS:
        return bwt_runs.decode(fields.rest(), length)
    require(form == FREQUENCIES, "a bwt part's form")
    ends = list(accumulate(fields.varint() for _ in range(256)))
    require(1 <= ends[-1] <= 65536, "a bwt part's frequencies")
    coder = RangeDecoder(fields.rest())
    return bytes(coder.symbol(ends) for _ in range(length))


def unsort(sorted_bytes: bytes, rows: list[int], stride: int) -> bytes:
    n = len(sorted_bytes)
    next_row = [0] * n
    for row, i in enumerate(sorted(range(n), key=sorted_bytes.__getitem__), 1):
        next_row[i] = row
    output = bytearray(n)
    row = 0
    for position in reversed(range(n)):
        i = row if row < rows[0] else row - 1
        output[position], row = sorted_bytes[i], next_row[i]
        if position % stride == 0:
            require(row == rows[position // stride], "a bwt stride ends at the wrong row")
    return bytes(output)
