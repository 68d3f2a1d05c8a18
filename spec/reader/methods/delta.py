"""methods/delta.md"""

from errors import require
from primitives import Bytes

MASK = 2**32 - 1
SLOTS = 16_384
RECENT = 32
EXPLICIT = 34


def slot(target: int) -> int:
    return (target & MASK) >> 9 & SLOTS - 1


class Patches:
    def __init__(self, fields: Bytes) -> None:
        self.gaps = Bytes(fields.prefixed())
        self.codes = Bytes(fields.prefixed())
        self.differences = fields
        self.relative = [0] * SLOTS
        self.absolute = [0] * SLOTS
        self.recent = [0] * RECENT
        self.gap = self.next_gap()

    def next_gap(self) -> int | None:
        return self.gaps.varint() if self.gaps.remaining() else None

    def difference(self, old: int, source: int, shift: int) -> int:
        code = self.codes.u8()
        require(code <= EXPLICIT, "a patch's code")
        if code == 0:
            difference = self.relative[slot(source + old)] - shift
        elif code == 1:
            difference = self.absolute[slot(old)]
        elif code == EXPLICIT:
            difference = self.differences.signed()
        else:
            difference = self.recent[code - 2]
        difference &= MASK
        self.relative[slot(source + old)] = difference + shift
        self.absolute[slot(old)] = difference
        self.recent.pop(self.recent.index(difference) if difference in self.recent else -1)
        self.recent.insert(0, difference)
        return difference

    def apply(self, copy: bytearray, source: int, position: int) -> None:
        at = 0
        while self.gap is not None and at + self.gap < len(copy):
            at += self.gap
            size = min(4, len(copy) - at)
            old = int.from_bytes(copy[at : at + size], "little")
            new = old + self.difference(old, source + at, position - source) & MASK
            copy[at : at + size] = new.to_bytes(4, "little")[:size]
            at += size
            self.gap = self.next_gap()
        if self.gap is not None:
            self.gap -= len(copy) - at

    def finish(self) -> None:
        require(self.gap is None, "a patch lies past the last copy")
        self.codes.finish()
        self.differences.finish()


def decode(parameters: bytes, data: bytes, length: int) -> bytes:
    lengths = Bytes(parameters)
    fields = Bytes(data)
    base = fields.take(lengths.varint())
    literals = Bytes(fields.take(lengths.varint()))
    copies = Bytes(fields.prefixed())
    patches = Patches(fields)
    output = bytearray()
    source = 0
    while copies.remaining():
        count = copies.varint(length - len(output))
        output += literals.take(count)
        size = copies.varint(length - len(output))
        source += count + copies.signed()
        require(0 <= source <= len(base) - size, "a copy lies outside the base")
        copy = bytearray(base[source : source + size])
        patches.apply(copy, source, len(output))
        output += copy
        source += size
    patches.finish()
    return bytes(output + literals.rest())
