"""index.md: pages of records."""

from dataclasses import dataclass
from enum import IntEnum

from container import MAX_LENGTH, MAX_PARAMETERS
from digests import FILE_DIGEST_LENGTH
from errors import require
from methods import MAX_ID
from primitives import U32, Bytes

ROOT = b""
LINK_GROUP = 0x10
ATTRIBUTES = 0x20
DIGEST = 0x40
MAX_RECORDS = 65536
MAX_NAME = 2**20
MAX_ATTRIBUTE = 2**24
MAX_NESTING = 4


class Kind(IntEnum):
    FILE = 1
    FOLDER = 2
    SYMLINK = 3
    FIFO = 4
    CHARACTER_DEVICE = 5
    BLOCK_DEVICE = 6


@dataclass(frozen=True)
class Extent:
    length: int
    block: int
    offset: int


@dataclass(frozen=True)
class Hole:
    length: int


@dataclass(frozen=True)
class Rebuilt:
    length: int
    method: int
    parameters: bytes
    pieces: tuple["Piece", ...]


Piece = Extent | Hole | Rebuilt


@dataclass(frozen=True)
class Entry:
    kind: Kind
    target: bytes
    link_group: int
    mode: int
    time_ns: int
    pieces: tuple[Piece, ...]
    checksum: int
    digest: bytes | None


def read_page(data: bytes) -> dict[bytes, Entry | None]:
    """Gives a page's records by path, with None for a removal."""
    fields = Bytes(data)
    count = fields.varint(MAX_RECORDS)
    columns = [Bytes(fields.prefixed()) for _ in range(14)]
    # A page of version 1 ends before the digests.
    columns.append(Bytes(fields.prefixed() if fields.remaining() else b""))
    page = Page(columns)
    records = {page.read_path(): page.read_entry() for _ in range(count)}
    for column in [fields, *columns]:
        column.finish()
    root = records.get(ROOT)
    require(root is None or root.kind == Kind.FOLDER, "the empty path is not a folder")
    return records


class Page:
    """A page's columns, and what its records are coded against."""

    def __init__(self, columns: list[Bytes]) -> None:
        self.shared, self.suffixes, self.kinds, self.modes, self.owners = columns[:5]
        self.seconds, self.nanoseconds, self.extras, self.shapes, self.blocks = columns[5:10]
        self.offsets, self.lengths, self.parameters, self.checksums, self.digests = columns[10:]
        self.path: bytes | None = None
        self.owner_count = 0
        self.second = 0
        self.block = 0
        self.block_ends: dict[int, int] = {}

    def read_path(self) -> bytes:
        before = self.path or b""
        path = before[: self.shared.varint(len(before))] + self.suffixes.terminated()
        require(self.path is None or path > before, "paths are out of order")
        require(len(path) <= MAX_NAME, "a path is too long")
        self.path = path
        return path

    def read_entry(self) -> Entry | None:
        byte = self.kinds.u8()
        if byte == 0:
            return None
        kind = byte & ~(LINK_GROUP | ATTRIBUTES | DIGEST)
        require(kind in list(Kind), "an entry's kind")
        require(kind == Kind.FILE or not byte & DIGEST, "only a file may have a digest")
        target = self.extras.prefixed(MAX_NAME) if kind == Kind.SYMLINK else b""
        if kind in (Kind.CHARACTER_DEVICE, Kind.BLOCK_DEVICE):
            _major, _minor = self.extras.varint(U32), self.extras.varint(U32)
        link_group = self.extras.varint() if byte & LINK_GROUP else 0
        for _ in range(self.extras.varint() if byte & ATTRIBUTES else 0):
            _name, _value = self.extras.prefixed(MAX_NAME), self.extras.prefixed(MAX_ATTRIBUTE)
        mode = self.modes.varint(0o7777)
        self.skip_owner()
        self.second = (self.second + self.seconds.signed() + 2**63) % 2**64 - 2**63
        time_ns = self.second * 10**9 + self.nanoseconds.varint(10**9 - 1)
        pieces, checksum = (self.read_pieces(0), self.checksums.uint(4)) if kind == Kind.FILE else ((), 0)
        require(sum(piece.length for piece in pieces) < 2**63, "a file is too long")
        digest = self.digests.take(FILE_DIGEST_LENGTH) if byte & DIGEST else None
        return Entry(Kind(kind), target, link_group, mode, time_ns, pieces, checksum, digest)

    def skip_owner(self) -> None:
        if self.owners.varint(self.owner_count + 1) > self.owner_count:
            self.owner_count += 1
            _ids = self.owners.varint(U32), self.owners.varint(U32)
            _names = self.owners.prefixed(MAX_NAME), self.owners.prefixed(MAX_NAME)

    def read_pieces(self, depth: int) -> tuple[Piece, ...]:
        return tuple(self.read_piece(depth) for _ in range(self.shapes.varint()))

    def read_piece(self, depth: int) -> Piece:
        length, shape = self.lengths.varint(), self.shapes.u8()
        require(length > 0, "an empty piece")
        if shape == 0:
            self.block = (self.block + self.blocks.signed()) % 2**64
            offset = self.block_ends.get(self.block, 0) + self.offsets.signed()
            require(0 <= offset <= MAX_LENGTH - length, "an extent's offset")
            self.block_ends[self.block] = offset + length
            return Extent(length, self.block, offset)
        if shape == 1:
            require(depth == 0, "a hole inside a rebuilt piece")
            return Hole(length)
        require(shape == 2 and depth < MAX_NESTING, "a piece's shape")
        method, parameters = self.shapes.varint(MAX_ID), self.parameters.prefixed(MAX_PARAMETERS)
        pieces = self.read_pieces(depth + 1)
        inputs = sum(piece.length for piece in pieces)
        require(max(length, inputs) <= MAX_LENGTH, "a rebuilt piece is too long")
        return Rebuilt(length, method, parameters, pieces)
