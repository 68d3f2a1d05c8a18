"""methods/huffman.md, which also serves shannon-fano."""

from errors import require
from primitives import Bits, Bytes, unzigzag

FOUR_LANES = 16384

# Byte values by codeword. A 1 stands before each codeword, so that its length is part of the key.
Code = dict[int, int]


def read_number(bits: Bits) -> int:
    zeros = 0
    while not bits.take(1):
        zeros += 1
        require(zeros <= 8, "a number in a Huffman header is too long")
    return (1 << zeros) + bits.take(zeros) - 1


def read_code(bits: Bits) -> Code:
    lengths = []
    value, length, unused = 0, 8, 32768
    while unused > 0:
        value += read_number(bits)
        for _ in range(read_number(bits) + 1):
            length += unzigzag(read_number(bits))
            require(value <= 255 and 0 <= length <= 15, "a Huffman code's value or length")
            lengths.append((length, value))
            unused -= 1 << (15 - length)
            value += 1
    require(unused == 0, "a Huffman code has too many codewords")
    code = {}
    codeword = previous = 0
    for length, value in sorted(lengths):
        codeword <<= length - previous
        code[1 << length | codeword] = value
        codeword, previous = codeword + 1, length
    return code


def decode_lane(code: Code, lane: bytes, length: int) -> bytes:
    bits = Bits(lane)
    output = bytearray()
    for _ in range(length):
        codeword = 1
        while codeword not in code:
            codeword = codeword << 1 | bits.take(1)
        output.append(code[codeword])
    bits.finish()
    return bytes(output)


def decode(data: bytes, length: int) -> bytes:
    if length == 0:
        Bytes(data).finish()
        return b""
    header = Bits(data)
    code = read_code(header)
    header.align()
    fields = Bytes(data[header.at // 8 :])
    sizes = [fields.varint() for _ in range(3 if length >= FOUR_LANES else 0)]
    quarter = (length + 3) // 4
    output = b"".join(decode_lane(code, fields.take(size), quarter) for size in sizes)
    return output + decode_lane(code, fields.rest(), length - len(output))
