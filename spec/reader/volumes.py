"""volumes.md: joining the parts of a sound set."""

import re
from dataclasses import dataclass
from pathlib import Path
from struct import Struct, pack
from zlib import crc32

from container import DIGEST_LENGTH, digest
from errors import require

SIGNATURE = b"\x89CINVOL\n"
TRAILER = Struct("<20s20s20s3Q3IBI8s")
CHECKED_LENGTH = 97
PLAIN_TAIL_LENGTH = 16384
IS_LAST = 1


@dataclass(frozen=True)
class Part:
    content: bytes
    link: bytes
    digest: bytes
    offset: int
    first: int
    after: int
    is_last: bool


def read_part(path: Path, number: int) -> Part:
    stored = path.read_bytes()
    require(len(stored) > TRAILER.size, f"part {number} is cut short")
    content, trailer = stored[: -TRAILER.size], stored[-TRAILER.size :]
    _set, link, own, _size, offset, length, stated, first, after, flags, check, mark = TRAILER.unpack(trailer)
    require(mark == SIGNATURE and check == crc32(trailer[:CHECKED_LENGTH]), f"the trailer of part {number}")
    require((stated, length) == (number, len(content)), f"the number or length of part {number}")
    require(own == digest(link + content) and after < first <= number, f"the fields of part {number}")
    return Part(content, link, own, offset, first, after, bool(flags & IS_LAST))


def read_plain(path: Path) -> Part:
    content = path.read_bytes()
    own = digest(pack("<Q", len(content)) + content[-PLAIN_TAIL_LENGTH:])
    return Part(content, bytes(DIGEST_LENGTH), own, offset=0, first=1, after=0, is_last=True)


def read_archive(path: Path) -> bytes:
    """Gives the bytes of the archive or the set that is called `path`."""
    names = (re.fullmatch(re.escape(path.name) + r"\.(\d{3,5})", it.name) for it in path.parent.iterdir())
    paths = {int(name[1]): path.with_name(name[0]) for name in names if name}
    if not paths or (path.exists() and 1 in paths):
        return path.read_bytes()
    if path.exists():
        paths[1] = path
    parts: list[Part] = []
    number = max(paths)
    while number > 0:
        require(number in paths, f"part {number} is missing")
        part = read_plain(path) if paths[number] == path else read_part(paths[number], number)
        if parts:
            is_linked = (parts[-1].link, parts[-1].offset) == (part.digest, part.offset + len(part.content))
            require(is_linked, f"part {number} is of another set")
        else:
            require(part.is_last, f"part {number + 1} is missing")
        parts.append(part)
        number = part.after if number == part.first else number - 1
    return b"".join(part.content for part in reversed(parts))
