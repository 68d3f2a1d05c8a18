"""index.md: a file's digest."""

from struct import pack

from blake3 import blake3

FILE_DIGEST_LENGTH = 16
WINDOW = 65536


class FileDigest:
    """Takes a file's content in runs of any length, with holes as zeros."""

    def __init__(self) -> None:
        self.list = blake3()
        self.number = 0
        self.window = bytearray()

    def update(self, data: bytes | memoryview) -> None:
        rest = memoryview(data)
        while rest:
            # A full window waits for more bytes, since a file of exactly one has no list.
            if len(self.window) == WINDOW:
                self.list.update(self.list_item())
                self.number += 1
                self.window.clear()
            room = WINDOW - len(self.window)
            self.window += rest[:room]
            rest = rest[room:]

    def list_item(self) -> bytes:
        if self.window == bytes(len(self.window)):
            return b""
        return pack("<Q", self.number) + blake3(self.window).digest()

    def digest(self) -> bytes:
        if self.number == 0:
            return blake3(self.window).digest(FILE_DIGEST_LENGTH)
        whole = self.list.copy()
        whole.update(self.list_item())
        return whole.digest(FILE_DIGEST_LENGTH)
