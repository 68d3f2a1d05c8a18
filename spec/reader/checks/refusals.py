"""Checks that the reader refuses what it must, on archives altered after cinch wrote them."""

from contextlib import suppress
from zlib import crc32

from checks import trees
from checks.bench import Bench, Failure, expect
from container import DIGEST_LENGTH, HEAD_LENGTH, Type, digest
from errors import ReaderError
from extract import split

CONTENT = b"Hello\n"
# In a short frame packed with `store`, each field before the digest is one byte.
DIGEST_AT = 6
DATA_AT = DIGEST_AT + DIGEST_LENGTH


def create(bench: Bench) -> None:
    trees.write(bench.tree, {"up/hi": CONTENT})
    bench.cinch("create", "--reproducible", "--method", "store", "-C", bench.tree, "up/hi")


def alter(bench: Bench, type_: Type, old: bytes, new: bytes, *, mend_digest: bool) -> None:
    """Replaces bytes in the frames of one type, leaving their payload checks right."""
    archive = bytearray(bench.archive.read_bytes())
    for offset, frame in bench.snapshot().frames.items():
        if frame.type == type_:
            expect(old in frame.payload, f"no {old!r} to alter")
            payload = bytearray(frame.payload.replace(old, new, 1))
            if mend_digest:
                payload[DIGEST_AT:DATA_AT] = digest(bytes(payload[DATA_AT:]))
            archive[offset + HEAD_LENGTH : frame.end] = payload + crc32(payload).to_bytes(4, "little")
    bench.archive.write_bytes(archive)


def expect_refusal(bench: Bench, reason: str) -> None:
    bench.reader("extract", "-C", bench.folder / "out", status=1, says=reason)
    expect(list(bench.folder.rglob("hi")) == [bench.tree / "up/hi"], "the file was extracted")


def flipped_bit(bench: Bench) -> None:
    create(bench)
    bench.archive.write_bytes(bench.archive.read_bytes().replace(CONTENT, b"Iello\n"))
    bench.reader("list", status=2, says="damaged: the payload")


def cut_short(bench: Bench) -> None:
    create(bench)
    bench.archive.write_bytes(bench.archive.read_bytes()[:-1])
    bench.reader("list", status=2, says="damaged")


def wrong_digest(bench: Bench) -> None:
    create(bench)
    alter(bench, Type.BLOCK, CONTENT, CONTENT.upper(), mend_digest=False)
    expect_refusal(bench, "digest")


def wrong_checksum(bench: Bench) -> None:
    create(bench)
    alter(bench, Type.BLOCK, CONTENT, CONTENT.upper(), mend_digest=True)
    expect_refusal(bench, "CRC-32")


def unknown_method(bench: Bench) -> None:
    create(bench)
    one_stage_of = {method: bytes([1, method, 0, len(CONTENT)]) for method in (0, 127)}
    alter(bench, Type.BLOCK, one_stage_of[0], one_stage_of[127], mend_digest=False)
    expect(b"up/hi" in bench.reader("list"), "the file is not listed")
    expect_refusal(bench, "unsupported: method 127")


def climbing_path(bench: Bench) -> None:
    create(bench)
    alter(bench, Type.PAGE, b"up/hi", b"../hi", mend_digest=True)
    expect_refusal(bench, "unsafe path")


def other_unsafe_paths(_bench: Bench) -> None:
    """These go to `split` alone, so that a failure cannot write outside the bench."""
    for path in (b"/a", b"//a", b"a/../../b", b".", b"./"):
        with suppress(ReaderError):
            raise Failure(f"{path!r} was taken as {split(path)}")


def link_in_the_way(bench: Bench) -> None:
    create(bench)
    (bench.folder / "out").mkdir()
    (bench.folder / "out/up").symlink_to("..")
    expect_refusal(bench, "up/hi")
