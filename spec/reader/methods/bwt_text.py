"""methods/bwt-text.md"""

import re
import string

from errors import require
from primitives import Bytes

PUNCTUATION = rb""")]},;:.?!([{<>=+-*/&|^%~#$@\"'`_"""
LETTERS = b"SMTBDCPFVWGKQXZJHNLRYUOAEI"
NAMED = b"\n\0\t " + PUNCTUATION + b"0123456789" + LETTERS + LETTERS.lower()
ORDER = NAMED + bytes(byte for byte in range(256) if byte not in NAMED)

UNITS = [b"", b"\t", b"  ", b"    "]
DEEPER, SHALLOWER, ESCAPE = b"\x0e", b"\x0f", b"\x10"
HEX_DIGITS = string.hexdigits.encode()
HEX_RUN = re.compile(rb"[0-9A-Fa-f]*")
# For each byte that counts on: the base, how the sum is written, and whether a step follows.
COUNTS = {
    b"\x11": (10, b"%0*d", False),
    b"\x12": (16, b"%0*X", False),
    b"\x13": (16, b"%0*x", False),
    b"\x14": (10, b"%0*d", True),
    b"\x15": (16, b"%0*X", True),
    b"\x16": (16, b"%0*x", True),
}


def restore(chunk: bytes, plan: int, length: int) -> bytes:
    require(plan < 8, "a bwt chunk's plan")
    chunk = chunk.translate(ORDER)
    if unit := UNITS[plan >> 1]:
        chunk = indent(chunk, unit, length)
    if plan & 1:
        chunk = Numbers(chunk).restore()
    require(len(chunk) == length, "a bwt chunk's length")
    return chunk


def indent(chunk: bytes, unit: bytes, limit: int) -> bytes:
    output = bytearray()
    depth = 0
    for line in re.findall(rb"[^\n]*\n|[^\n]+", chunk):
        if line.startswith((b"\n", b"\r")):
            output += line
            continue
        rest = line.lstrip(DEEPER + SHALLOWER)
        marks = line[: len(line) - len(rest)]
        rest = rest.removeprefix(ESCAPE)
        depth += marks.count(DEEPER) - marks.count(SHALLOWER) - rest.startswith(b"}")
        output += unit * depth + rest
        require(depth >= 0 and len(output) <= limit, "a bwt chunk's indentation")
        depth += rest.endswith((b"{\n", b"{\r\n"))
    return bytes(output)


class Numbers:
    def __init__(self, chunk: bytes) -> None:
        self.input = Bytes(chunk)
        self.output = bytearray()
        self.slots: dict[tuple[int, int], bytes] = {}
        self.place = 0

    def restore(self) -> bytes:
        while self.input.remaining():
            byte = self.input.take(1)
            if byte == ESCAPE:
                self.output += self.input.take(1)
            elif byte in COUNTS:
                self.count_on(*COUNTS[byte])
            elif byte == b"0" and self.input.data.startswith(b"x", self.input.at):
                self.output += byte + self.input.take(1)
                self.copy_number(len(self.output))
            elif byte.isdigit():
                start = self.start_of_number()
                self.output += byte
                self.copy_number(start)
            else:
                self.output += byte
                if byte == b"\n":
                    self.place = 0
        return bytes(self.output)

    def start_of_number(self) -> int:
        start = len(self.output)
        while start and self.output[start - 1] in HEX_DIGITS:
            start -= 1
        return len(self.output) if start and self.output[start - 1 : start].isalpha() else start

    def copy_number(self, start: int) -> None:
        if digits := HEX_RUN.match(self.input.data, self.input.at):
            self.output += self.input.take(len(digits[0]))
        if len(self.output) > start:
            self.record(start)

    def count_on(self, base: int, form: bytes, has_step: bool) -> None:
        step = (self.input.u8() - 128) % 256 if has_step else 1
        start = len(self.output)
        last = self.slots.get(self.slot(start), b"")
        require(1 <= len(last) <= 15 and (base == 16 or last.isdigit()), "bwt counts on from no number")
        self.output += form % (len(last), int(last, base) + step)
        self.record(start)

    def slot(self, start: int) -> tuple[int, int]:
        return min(self.place, 7), self.output[start - 1] if start else 0

    def record(self, start: int) -> None:
        self.slots[self.slot(start)] = bytes(self.output[start:])
        self.place += 1
