"""methods/v42bis.md"""

from errors import require
from primitives import Bits

ETM, FLUSH, STEPUP = range(3)
ECM, EID = range(2)
FIRST_BYTE = 3
FIRST_LEARNED = 259
CODEWORDS = 4096
LONGEST = 250


class Decoder:
    def __init__(self, data: bytes) -> None:
        self.bits = Bits(data)
        self.output = bytearray()
        self.strings = {FIRST_BYTE + byte: bytes([byte]) for byte in range(256)}
        self.holds: dict[int, tuple[int, int]] = {}
        self.find: dict[tuple[int | None, int], int] = {}
        self.children = [0] * CODEWORDS
        self.vacant = FIRST_LEARNED
        self.newest: int | None = None
        self.current: int | None = None
        self.closed = False
        self.escape = 0
        self.width = 9
        self.transparent = True

    def learn(self, byte: int) -> None:
        current = self.current
        if current is None or len(self.strings[current]) == LONGEST or (current, byte) in self.find:
            self.newest = None
            return
        self.newest = self.find[current, byte] = self.vacant
        self.holds[self.vacant] = current, byte
        self.strings[self.vacant] = self.strings[current] + bytes([byte])
        self.children[current] += 1
        while True:
            self.vacant = self.vacant + 1 if self.vacant + 1 < CODEWORDS else FIRST_LEARNED
            if not self.children[self.vacant]:
                break
        if held := self.holds.pop(self.vacant, None):
            del self.find[held], self.strings[self.vacant]
            self.children[held[0]] -= 1

    def emit(self, byte: int) -> None:
        self.output.append(byte)
        if byte == self.escape:
            self.escape = (self.escape + 51) % 256

    def transparent_step(self) -> None:
        byte = self.bits.take(8)
        if byte == self.escape:
            command = self.bits.take(8)
            if command == ECM:
                self.transparent = False
                return
            require(command == EID, "a v42bis command")
        longer = self.find.get((self.current, byte))
        if longer is not None and longer != self.newest and not self.closed:
            self.current = longer
        else:
            self.learn(byte)
            self.current, self.closed = FIRST_BYTE + byte, False
        self.emit(byte)

    def compressed_step(self) -> None:
        codeword = self.bits.take(self.width)
        if codeword == ETM:
            self.bits.align()
            self.closed = self.transparent = True
        elif codeword == STEPUP:
            self.width += 1
            require(self.width <= 12, "v42bis codewords are too wide")
        else:
            require(codeword in self.strings, "a v42bis codeword has no string")
            self.learn(self.strings[codeword][0])
            require(codeword in self.strings, "a v42bis codeword has just been emptied")
            self.current = codeword
            for byte in self.strings[codeword]:
                self.emit(byte)


def decode(data: bytes, length: int) -> bytes:
    decoder = Decoder(data)
    while len(decoder.output) < length:
        if decoder.transparent:
            decoder.transparent_step()
        else:
            decoder.compressed_step()
    decoder.bits.finish()
    return bytes(decoder.output)
