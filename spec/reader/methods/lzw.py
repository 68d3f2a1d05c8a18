"""methods/lzw.md"""

from errors import require
from primitives import Bits


class Dictionary:
    def __init__(self, capacity: int, reserved: int = 0) -> None:
        self.capacity = capacity
        self.strings = [bytes([byte]) for byte in range(256)] + [b""] * reserved
        self.previous = b""

    def expand(self, code: int) -> bytes:
        """Gives a code's string, after learning the entry that its first byte completes."""
        strings = self.strings
        if self.previous and len(strings) < self.capacity:
            source = strings[code] if code < len(strings) else self.previous
            strings.append(self.previous + source[:1])
        require(code < len(strings), "an LZW code names no entry")
        self.previous = strings[code]
        return self.previous


def decode(data: bytes, length: int) -> bytes:
    bits = Bits(data)
    dictionary = Dictionary(4096)
    output = bytearray()
    while len(output) < length:
        output += dictionary.expand(bits.take(12))
    bits.finish()
    return bytes(output)
