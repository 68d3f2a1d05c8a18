"""container.md and index.md: a snapshot's entries, and the bytes of their pieces."""

from functools import lru_cache

import methods
from commit import Commit, ListedPage, read_commit
from container import END_FRAME_LENGTH, Type, read_frames, unpack
from errors import Damaged, ReaderError, require
from index import ROOT, Entry, Extent, Hole, Piece, read_page
from primitives import Bytes

CACHED_BLOCKS = 8


class Snapshot:
    def __init__(self, archive: bytes, number: int | None = None) -> None:
        """Opens snapshot `number`, or the latest."""
        self.frames = read_frames(archive)
        end = Bytes(self.payload(len(archive) - END_FRAME_LENGTH, Type.END))
        commits = self.read_commits(end.uint(8))
        if number is not None and not 1 <= number <= len(commits):
            raise ReaderError(f"no snapshot {number}: the archive has {len(commits)}")
        self.commits = commits[:number]
        listed = [block for commit in self.commits for block in commit.blocks]
        self.blocks = {block.number: block for block in listed}
        require(len(self.blocks) == len(listed), "two blocks have one number")
        self.entries = self.read_entries()
        self.root = self.entries.pop(ROOT, None)
        self.block = lru_cache(CACHED_BLOCKS)(self.decode_block)

    def payload(self, offset: int, expected: Type) -> bytes:
        frame = self.frames.get(offset)
        if frame is None or frame.type != expected:
            raise Damaged(f"no {expected.name.lower()} frame at {offset}")
        return frame.payload

    def read_commits(self, offset: int) -> list[Commit]:
        """Gives every commit up to the one at `offset`, oldest first."""
        packed = unpack(self.payload(offset, Type.COMMIT))
        commits = [read_commit(packed.decoded)]
        while commits[-1].parent:
            parent_offset, parent_digest = commits[-1].parent
            require(parent_offset < offset, "a parent lies after its child")
            parent = unpack(self.payload(parent_offset, Type.COMMIT))
            require((parent.digest, parent.number) == (parent_digest, packed.number - 1), "a wrong parent")
            offset, packed = parent_offset, parent
            commits.append(read_commit(packed.decoded))
        require(packed.number == 1, "the first snapshot's number")
        return commits[::-1]

    def read_entries(self) -> dict[bytes, Entry]:
        records: dict[bytes, Entry | None] = {}
        for number, commit in enumerate(self.commits, 1):
            for page in commit.pages:
                records |= self.read_records(page, number)
        return {path: entry for path, entry in sorted(records.items()) if entry}

    def read_records(self, page: ListedPage, number: int) -> dict[bytes, Entry | None]:
        packed = unpack(self.payload(page.offset, Type.PAGE))
        require(packed.number == number, f"the page at {page.offset} is another snapshot's")
        records = read_page(packed.decoded)
        within = all(page.first <= path <= page.last for path in records)
        require(within, f"the page at {page.offset} has a path outside its range")
        return records

    def decode_block(self, number: int) -> bytes:
        require(number in self.blocks, f"no commit lists block {number}")
        packed = unpack(self.payload(self.blocks[number].offset, Type.BLOCK))
        require(packed.number == number, f"block {number} has another's frame")
        return packed.decoded

    def read_piece(self, piece: Piece) -> bytes:
        if isinstance(piece, Hole):
            return bytes(piece.length)
        if isinstance(piece, Extent):
            data = self.block(piece.block)[piece.offset : piece.offset + piece.length]
            require(len(data) == piece.length, "an extent passes the end of its block")
            return data
        data = b"".join(map(self.read_piece, piece.pieces))
        return methods.decode(piece.method, piece.parameters, data, piece.length)
