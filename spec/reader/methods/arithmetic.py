"""methods/arithmetic.md"""

from itertools import accumulate

from primitives import RangeDecoder

ESCAPE = 256


def decode(data: bytes, length: int) -> bytes:
    coder = RangeDecoder(data)
    counts = [0] * 256 + [1]
    output = bytearray()
    for _ in range(length):
        byte = coder.symbol(list(accumulate(counts)))
        if byte == ESCAPE:
            byte = coder.raw(8)
        output.append(byte)
        if counts[byte] == 0:
            counts[ESCAPE] += 4
        counts[byte] += 4
        if sum(counts) > 65536:
            counts[ESCAPE] += 1
            counts = [count // 2 for count in counts]
    return bytes(output)
