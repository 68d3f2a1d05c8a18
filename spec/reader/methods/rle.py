"""methods/rle.md"""

from primitives import Bytes

ESCAPE = 27


def decode(data: bytes, length: int) -> bytes:
    fields = Bytes(data)
    output = bytearray()
    while fields.remaining() and len(output) <= length:
        byte = fields.take(1)
        output += fields.take(1) * fields.u8() if byte[0] == ESCAPE else byte
    return bytes(output)
