"""methods/bwt.md: putting back the matches."""

from errors import require
from methods.lz77 import copy_back
from mixing import Counter
from primitives import RangeDecoder, unzigzag


def bit(coder: RangeDecoder, counter: Counter) -> int:
    value = coder.bit(max(counter.probability(), 1))
    counter.learn(value, 255)
    return value


def low_bits(coder: RangeDecoder, count: int) -> int:
    high = coder.raw(count - 16) if count > 16 else 0
    low = coder.raw(min(count, 16)) if count > 0 else 0
    return high * 65536 + low


def number(coder: RangeDecoder, tree: list[Counter]) -> int:
    node = 1
    for _ in range(5):
        node = 2 * node + bit(coder, tree[node])
    width = node - 32
    if width == 0:
        return 0
    value = 1
    for _ in range(min(width - 1, 2)):
        b = bit(coder, tree[node])
        node, value = 2 * node + b, 2 * value + b
    plain = max(width - 3, 0)
    return (value << plain) + low_bits(coder, plain)


def put_back(kept: bytes, matches: bytes, length: int) -> bytes:
    marker, coder = matches[:1], RangeDecoder(matches[1:])
    nearness, lengths, changes, distances = ([Counter() for _ in range(size)] for size in (2, 128, 128, 128))
    near = distance = 0
    first, *others = kept.split(marker)
    output = bytearray(first)
    for after in others:
        if count := number(coder, lengths):
            require(len(output) + count <= length, "a bwt match passes the decoded length")
            near = bit(coder, nearness[near])
            distance = distance + unzigzag(number(coder, changes)) if near else number(coder, distances)
            copy_back(output, distance, count)
        else:
            output += marker
        output += after
    return bytes(output)
