"""methods/lzw-lru.md"""

from collections import OrderedDict

from errors import require
from primitives import Bits


def decode(data: bytes, length: int) -> bytes:
    bits = Bits(data)
    strings = {byte: bytes([byte]) for byte in range(256)}
    prefixes: dict[int, int] = {}
    order: OrderedDict[int, None] = OrderedDict()
    claimed: int | None = None
    previous = b""
    output = bytearray()
    while len(output) < length:
        code = bits.take(12)
        require(code in strings or code == claimed, "an lzw-lru code has no string")
        if claimed is not None:
            strings[claimed] = previous + (previous if code == claimed else strings[code])[:1]
        previous = strings[code]
        output += previous

        move_to_back(order, prefixes, code)
        if len(strings) < 4096:
            claimed = len(strings)
        else:
            oldest = next(iter(order))
            claimed = oldest if oldest != code else None
        if claimed is not None:
            prefixes[claimed] = code
            order[claimed] = None
            # The code and its prefixes are at the back, so this puts the claimed one just in front of them.
            move_to_back(order, prefixes, claimed)
    bits.finish()
    return bytes(output)


def move_to_back(order: OrderedDict[int, None], prefixes: dict[int, int], code: int) -> None:
    while code >= 256:
        order.move_to_end(code)
        code = prefixes[code]
