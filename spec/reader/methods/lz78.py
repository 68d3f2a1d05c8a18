"""methods/lz78.md"""

from collections.abc import Iterator

from errors import require
from primitives import Bits

MAX_PHRASES = 65536


def read_phrases(bits: Bits, symbol_width: int) -> Iterator[bytes]:
    """Reads a pair each time it is asked, and gives its phrase with one symbol in each byte."""
    phrases = [b""]
    while True:
        prefix = bits.take((len(phrases) - 1).bit_length())
        require(prefix < len(phrases), "an lz78 prefix names no phrase")
        phrase = phrases[prefix] + bytes([bits.take(symbol_width)])
        phrases.append(phrase)
        if len(phrases) == MAX_PHRASES:
            del phrases[1:]
        yield phrase


def decode(data: bytes, length: int) -> bytes:
    bits = Bits(data)
    phrases = read_phrases(bits, 8)
    output = bytearray()
    while len(output) < length:
        output += next(phrases)
    bits.finish()
    return bytes(output)
