"""primitives.md: integers, strings, bit fields and the range coder."""

from bisect import bisect_right
from collections.abc import Sequence

from errors import require

U32 = 2**32 - 1


def unzigzag(value: int) -> int:
    return -(value + 1) // 2 if value % 2 else value // 2


def ceil(a: int, b: int) -> int:
    return -(-a // b)


def to_varint(value: int) -> bytes:
    if value < 0x80:
        return bytes([value])
    return bytes([value & 0x7F | 0x80]) + to_varint(value >> 7)


class Bytes:
    """Reads fields from the front of some bytes."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0

    def remaining(self) -> int:
        return len(self.data) - self.at

    def take(self, count: int) -> bytes:
        require(count <= self.remaining(), "a field passes the end of its data")
        self.at += count
        return self.data[self.at - count : self.at]

    def rest(self) -> bytes:
        return self.take(self.remaining())

    def uint(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def u8(self) -> int:
        return self.take(1)[0]

    def varint(self, limit: int = 2**64 - 1) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self.u8()
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        require(byte < 0x80 and value <= limit, "a number is too large")
        return value

    def signed(self) -> int:
        return unzigzag(self.varint())

    def prefixed(self, limit: int = 2**64 - 1) -> bytes:
        return self.take(self.varint(limit))

    def terminated(self) -> bytes:
        end = self.data.find(0, self.at)
        require(end >= 0, "a string has no zero byte")
        return self.take(end + 1 - self.at)[:-1]

    def finish(self) -> None:
        require(self.remaining() == 0, "bytes are left over")


class Bits:
    """Reads bit fields, lowest bit first."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0

    def remaining(self) -> int:
        return 8 * len(self.data) - self.at

    def take(self, count: int) -> int:
        require(count <= self.remaining(), "a bit field passes the end of its data")
        start, self.at = self.at, self.at + count
        window = int.from_bytes(self.data[start // 8 : (self.at + 7) // 8], "little")
        return (window >> start % 8) & ((1 << count) - 1)

    def align(self) -> None:
        self.at += -self.at % 8

    def finish(self) -> None:
        require(self.remaining() < 8, "whole bytes are left over")


class RangeDecoder:
    def __init__(self, data: bytes) -> None:
        self.source = Bytes(data + bytes(3))
        self.code = int.from_bytes(self.source.take(4), "big")
        self.range = U32

    def narrow(self, offset: int, size: int) -> None:
        self.code = (self.code - offset) & U32
        self.range = size
        while self.range < 2**24:
            self.code = (self.code << 8 | self.source.u8()) & U32
            self.range <<= 8

    def bit(self, probability: int) -> int:
        split = self.range * probability >> 16
        if self.code < split:
            self.narrow(0, split)
            return 1
        self.narrow(split, self.range - split)
        return 0

    def symbol(self, ends: Sequence[int]) -> int:
        """Decodes a symbol, given the running totals of the frequencies."""
        step = self.range // ends[-1]
        symbol = bisect_right(ends, min(self.code // step, ends[-1] - 1))
        start = ends[symbol - 1] if symbol else 0
        self.narrow(start * step, (ends[symbol] - start) * step)
        return symbol

    def raw(self, bits: int) -> int:
        return self.symbol(range(1, 2**bits + 1))
