"""methods/utf16.md"""

from errors import require
from primitives import Bytes

ENCODINGS = {1: "utf-16-le", 2: "utf-16-be"}


def read_character(fields: Bytes) -> str:
    value = fields.u8()
    if value >= 0x80:
        require(0xC0 <= value <= 0xF7, "a character's first byte")
        following = 1 + (value >= 0xE0) + (value >= 0xF0)
        value &= 0x3F >> following
        for byte in fields.take(following):
            value = value << 6 | byte & 0x3F
    require(value <= 0x10FFFF, "a character is too large")
    return chr(value)


def decode(data: bytes, length: int) -> bytes:
    fields = Bytes(data)
    stretches = [(fields.u8(), fields.varint()) for _ in range(fields.varint(length))]
    output = bytearray()
    for form, size in stretches:
        end = len(output) + size
        if form == 0:
            output += fields.take(size)
            continue
        require(form in ENCODINGS, "a stretch's form")
        while len(output) < end:
            output += read_character(fields).encode(ENCODINGS[form], "surrogatepass")
        require(len(output) == end, "a character passes the end of its stretch")
    fields.finish()
    return bytes(output)
