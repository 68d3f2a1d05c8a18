"""container.md: the decoded bytes of a commit."""

from dataclasses import dataclass

from container import DIGEST_LENGTH, MAX_STAGES
from errors import require
from methods import MAX_ID
from primitives import Bytes

HAS_PARENT = 1
HAS_TIME = 2
KNOWN_FLAGS = 7


@dataclass(frozen=True)
class Block:
    number: int
    offset: int
    methods: list[int]


@dataclass(frozen=True)
class Commit:
    parent: tuple[int, bytes] | None
    recovery: int
    blocks: list[Block]
    pages: list[int]


def read_commit(data: bytes) -> Commit:
    fields = Bytes(data)
    flags = fields.u8()
    require(flags <= KNOWN_FLAGS, "a commit's flags")
    parent = (fields.varint(), fields.take(DIGEST_LENGTH)) if flags & HAS_PARENT else None
    if flags & HAS_TIME:
        fields.signed()
    _level, recovery = fields.u8(), fields.varint(1000)
    _entries, _bytes = fields.varint(), fields.varint()
    blocks, pages = read_blocks(fields), read_pages(fields)
    _chunks = [fields.varint() for _ in range(fields.varint())]
    fields.finish()
    return Commit(parent, recovery, blocks, pages)


def read_blocks(fields: Bytes) -> list[Block]:
    blocks = []
    number = end = 0
    for _ in range(fields.varint()):
        number = (number + fields.signed()) % 2**64
        offset = end + fields.varint()
        end = offset + fields.varint()
        _decoded_length, _kind, count = fields.varint(), fields.u8(), fields.u8()
        require(1 <= count <= MAX_STAGES, "a chain's length")
        blocks.append(Block(number, offset, [fields.varint(MAX_ID) for _ in range(count)]))
    return blocks


def read_pages(fields: Bytes) -> list[int]:
    offsets: list[int] = []
    for _ in range(fields.varint()):
        offset, _spare, _first, _last = fields.varint(), fields.varint(), fields.prefixed(), fields.prefixed()
        require(not offsets or offset > offsets[-1], "pages are out of order")
        offsets.append(offset)
    return offsets
