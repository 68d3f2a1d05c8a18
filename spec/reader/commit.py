"""container.md: the decoded bytes of a commit or a draft."""

from dataclasses import dataclass
from enum import IntEnum

from container import DIGEST_LENGTH, MAX_STAGES
from errors import Damaged, require
from methods import MAX_ID
from primitives import Bytes

HAS_PARENT = 1
HAS_TIME = 2
HAS_FIELDS = 8
KNOWN_FLAGS = 15
PLUGIN = 152


class Tag(IntEnum):
    NO_SOLID = 1
    GITIGNORE = 2
    DEREFERENCE = 3
    EXCLUDE = 4
    ONE_FILE_SYSTEM = 5
    EXCLUDE_CACHES = 6
    NAME = 7
    PARENT_TIME = 8
    SCRUBS = 9
    DAMAGED_BLOCK = 10


@dataclass(frozen=True)
class Block:
    number: int
    offset: int
    methods: list[int]


@dataclass(frozen=True)
class ListedPage:
    offset: int
    spare: int
    first: bytes
    last: bytes


@dataclass(frozen=True)
class Commit:
    parent: tuple[int, bytes] | None
    recovery: int
    entries: int
    blocks: list[Block]
    pages: list[ListedPage]
    fields: list[tuple[Tag, bytes]]


def read_commit(data: bytes) -> Commit:
    fields = Bytes(data)
    flags = fields.u8()
    require(flags <= KNOWN_FLAGS, "a commit's flags")
    parent = (fields.varint(), fields.take(DIGEST_LENGTH)) if flags & HAS_PARENT else None
    if flags & HAS_TIME:
        fields.signed()
    _level, recovery = fields.u8(), fields.varint(1000)
    entries, _bytes = fields.varint(), fields.varint()
    blocks, pages = read_blocks(fields), read_pages(fields)
    _chunks = [fields.varint() for _ in range(fields.varint())]
    tagged = read_tagged(fields) if flags & HAS_FIELDS else []
    fields.finish()
    return Commit(parent, recovery, entries, blocks, pages, tagged)


def read_blocks(fields: Bytes) -> list[Block]:
    blocks = []
    number = end = 0
    for _ in range(fields.varint()):
        number = (number + fields.signed()) % 2**64
        offset = end + fields.varint()
        end = offset + fields.varint()
        _decoded_length, _kind, count = fields.varint(), fields.u8(), fields.u8()
        require(1 <= count <= MAX_STAGES, "a chain's length")
        methods = [fields.varint(MAX_ID) for _ in range(count)]
        _codecs_of_modules = [fields.take(DIGEST_LENGTH + 1) for method in methods if method == PLUGIN]
        blocks.append(Block(number, offset, methods))
    return blocks


def read_pages(fields: Bytes) -> list[ListedPage]:
    pages: list[ListedPage] = []
    for _ in range(fields.varint()):
        page = ListedPage(fields.varint(), fields.varint(), fields.prefixed(), fields.prefixed())
        require(not pages or page.offset > pages[-1].offset, "pages are out of order")
        pages.append(page)
    return pages


def read_tagged(fields: Bytes) -> list[tuple[Tag, bytes]]:
    """Gives the commit's Fields, but for those whose tags it does not know."""
    known = []
    for _ in range(fields.varint()):
        tag, value = fields.varint(), fields.prefixed()
        if tag in (Tag.EXCLUDE, Tag.NAME):
            require_utf8(value, "a glob" if tag == Tag.EXCLUDE else "a name")
        if tag in (Tag.PARENT_TIME, Tag.SCRUBS, Tag.DAMAGED_BLOCK):
            Bytes(value).varint()
        if tag in list(Tag):
            known.append((Tag(tag), value))
    return known


def require_utf8(text: bytes, what: str) -> None:
    try:
        text.decode()
    except UnicodeDecodeError as error:
        raise Damaged(f"{what} is not UTF-8") from error
