"""container.md: the header, frames and packed bytes."""

from dataclasses import dataclass
from enum import IntEnum
from struct import pack
from zlib import crc32

from blake3 import blake3

import methods
from errors import Unsupported, require
from primitives import Bytes

SIGNATURE = b"\x89CINCH\r\n"
VERSIONS = (1, 2)
MARKER = b"\xc1\x9c\xf5\x8b"
HEADER_LENGTH = 14
HEAD_LENGTH = 13
END_FRAME_LENGTH = 25
DIGEST_LENGTH = 20
MAX_LENGTH = 2**30
MAX_STAGES = 4
MAX_PARAMETERS = 255
SEALED = 0x40
OPTIONAL = 0x80


class Type(IntEnum):
    KEYS = 0x01
    BLOCK = 0x02
    PAGE = 0x03
    COMMIT = 0x04
    END = 0x05
    MODULE = 0x0A
    CHUNKS = 0x86
    PARITY = 0x87
    DRAFT = 0x88
    GUARD = 0x89


@dataclass(frozen=True)
class Frame:
    type: int
    payload: bytes
    end: int


@dataclass(frozen=True)
class Packed:
    number: int
    digest: bytes
    decoded: bytes


def digest(data: bytes) -> bytes:
    return blake3(data).digest(DIGEST_LENGTH)


def read_frame(archive: bytes, offset: int) -> Frame:
    head = Bytes(archive[offset : offset + HEAD_LENGTH])
    require(head.take(4) == MARKER, f"no frame at {offset}")
    type_, length = head.u8(), head.uint(4)
    require(head.uint(4) == crc32(pack("<QBI", offset, type_, length)), f"the frame head at {offset}")
    require(length <= MAX_LENGTH, f"the frame at {offset} is too long")
    end = offset + HEAD_LENGTH + length + 4
    body = Bytes(archive[offset + HEAD_LENGTH : end])
    payload = body.take(length)
    require(body.uint(4) == crc32(payload), f"the payload of the frame at {offset}")
    return Frame(type_, payload, end)


def read_frames(archive: bytes) -> dict[int, Frame]:
    """Checks the header and every frame, and gives the frames by offset."""
    header = Bytes(archive)
    require(header.take(8) == SIGNATURE, "not a cinch archive")
    version = header.uint(2)
    require(header.uint(4) == crc32(archive[:10]), "the header")
    if version not in VERSIONS:
        raise Unsupported(f"version {version}")
    frames = {}
    offset = HEADER_LENGTH
    while offset < len(archive):
        frame = frames[offset] = read_frame(archive, offset)
        if frame.type == Type.KEYS or frame.type & SEALED:
            raise Unsupported("encryption")
        if frame.type not in list(Type) and not frame.type & OPTIONAL:
            raise Unsupported(f"frame type {frame.type}")
        offset = frame.end
    return frames


def unpack(payload: bytes) -> Packed:
    fields = Bytes(payload)
    number, _kind, count = fields.varint(), fields.u8(), fields.u8()
    require(1 <= count <= MAX_STAGES, "a chain's length")
    stages = [
        (fields.varint(methods.MAX_ID), fields.prefixed(MAX_PARAMETERS), fields.varint(MAX_LENGTH))
        for _ in range(count)
    ]
    expected = fields.take(DIGEST_LENGTH)
    data = fields.rest()
    for method, parameters, length in reversed(stages):
        data = methods.decode(method, parameters, data, length)
    require(digest(data) == expected, "decoded bytes do not match their digest")
    return Packed(number, expected, data)
