"""methods/lz77.md"""

from errors import require
from primitives import Bits, ceil


def copy_back(output: bytearray, distance: int, length: int) -> None:
    """Appends `length` bytes from `distance` back, where the two may overlap."""
    require(1 <= distance <= len(output), "a match starts outside the output")
    start = len(output) - distance
    output += (output[start : start + length] * ceil(length, distance))[:length]


def decode(data: bytes, length: int) -> bytes:
    bits = Bits(data)
    output = bytearray()
    while len(output) < length:
        if not bits.take(1):
            output.append(bits.take(8))
        elif not bits.take(1):
            copy_back(output, bits.take(8) + 1, bits.take(4) + 2)
        else:
            copy_back(output, bits.take(12) + 1, bits.take(6) + 3)
    bits.finish()
    return bytes(output)
