"""methods/hl.md"""

from errors import require
from methods.huffman import read_code
from methods.lz78 import read_phrases
from primitives import Bits

EMPTY = 1


def decode(data: bytes, length: int) -> bytes:
    bits = Bits(data)
    code = read_code(bits) if length else {}
    phrases = read_phrases(bits, 1)
    output = bytearray([code[EMPTY]]) * length if EMPTY in code else bytearray()
    codeword = EMPTY
    while len(output) < length:
        for bit in next(phrases):
            codeword = codeword << 1 | bit
            if codeword in code:
                output.append(code[codeword])
                codeword = EMPTY
    require(codeword == EMPTY, "hl has bits after its last codeword")
    bits.finish()
    return bytes(output)
