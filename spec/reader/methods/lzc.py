"""methods/lzc.md"""

from methods.lzw import Dictionary
from primitives import Bits, Bytes

CLEAR = 256


def decode(data: bytes, length: int) -> bytes:
    fields = Bytes(data)
    dictionary, width = Dictionary(65536, reserved=1), 9
    output = bytearray()
    while fields.remaining() and len(output) <= length:
        group = Bits(fields.take(min(width, fields.remaining())))
        while group.remaining() >= width:
            code = group.take(width)
            if code == CLEAR:
                dictionary, width = Dictionary(65536, reserved=1), 9
                break
            output += dictionary.expand(code)
            if width < 16 and len(dictionary.strings) == 1 << width:
                width += 1
                break
        else:
            group.finish()
    return bytes(output)
