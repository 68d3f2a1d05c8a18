"""Checks that the reader refuses what it must, on archives altered after cinch wrote them."""

from contextlib import suppress
from zlib import crc32

from checks import trees
from checks.bench import Bench, Failure, expect
from container import DIGEST_LENGTH, HEAD_LENGTH, HEADER_LENGTH, SIGNATURE, Type, digest, read_frames
from digests import FILE_DIGEST_LENGTH
from errors import ReaderError
from extract import split

CONTENT = b"Hello\n"
# In a short frame packed with `store`, each field before the digest is one byte.
DIGEST_AT = 6
DATA_AT = DIGEST_AT + DIGEST_LENGTH


def create(bench: Bench, *options: str) -> None:
    trees.write(bench.tree, {"up/hi": CONTENT})
    bench.cinch("create", "--reproducible", "--method", "store", *options, "-C", bench.tree, "up/hi")


def alter(bench: Bench, type_: Type, old: bytes, new: bytes, *, mend_digest: bool) -> None:
    """Replaces bytes in the frames of one type, leaving their payload checks right."""
    archive = bytearray(bench.archive.read_bytes())
    frames = read_frames(bytes(archive))
    expect(any(frame.type == type_ for frame in frames.values()), f"no {type_.name.lower()} frame to alter")
    for offset, frame in frames.items():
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
    expect_refusal(bench, "decoded bytes do not match their digest")


def wrong_checksum(bench: Bench) -> None:
    create(bench)
    alter(bench, Type.BLOCK, CONTENT, CONTENT.upper(), mend_digest=True)
    expect_refusal(bench, "CRC-32")


def wrong_file_digest(bench: Bench) -> None:
    create(bench)
    alter(bench, Type.PAGE, digest(CONTENT)[:FILE_DIGEST_LENGTH], bytes(FILE_DIGEST_LENGTH), mend_digest=True)
    expect_refusal(bench, "the file's digest")


def digest_of_a_folder(bench: Bench) -> None:
    create(bench)
    # The kinds column follows the path's zero byte.
    alter(bench, Type.PAGE, b"hi\0\x01\x41", b"hi\0\x01\x42", mend_digest=True)
    bench.reader("list", status=2, says="only a file may have a digest")


def root_is_a_fifo(bench: Bench) -> None:
    bench.store("create", "--reproducible")
    alter(bench, Type.PAGE, b"\x01\0\x01\x02", b"\x01\0\x01\x04", mend_digest=True)
    bench.reader("list", status=2, says="the empty path is not a folder")


def unknown_version(bench: Bench) -> None:
    create(bench)
    header = SIGNATURE + (3).to_bytes(2, "little")
    header += crc32(header).to_bytes(4, "little")
    bench.archive.write_bytes(header + bench.archive.read_bytes()[HEADER_LENGTH:])
    bench.reader("list", status=2, says="unsupported: version 3")


def glob_is_not_utf8(bench: Bench) -> None:
    """The same value is then put under an unknown tag, where it must be skipped."""
    create(bench, "--exclude", "*.o")
    alter(bench, Type.COMMIT, b"*.o", b"*.\xff", mend_digest=True)
    bench.reader("list", status=2, says="a glob is not UTF-8")
    alter(bench, Type.COMMIT, b"\x04\x03*.", b"\x7f\x03*.", mend_digest=True)
    expect(b"up/hi" in bench.reader("list"), "the file is not listed")


def path_outside_its_range(bench: Bench) -> None:
    create(bench)
    alter(bench, Type.PAGE, b"up/hi", b"up/ho", mend_digest=True)
    bench.reader("list", status=2, says="outside its range")


def unknown_method(bench: Bench) -> None:
    create(bench)
    one_stage_of = {method: bytes([1, method, 0, len(CONTENT)]) for method in (0, 127)}
    alter(bench, Type.BLOCK, one_stage_of[0], one_stage_of[127], mend_digest=False)
    expect(b"up/hi" in bench.reader("list"), "the file is not listed")
    expect_refusal(bench, "unsupported: method 127")


def climbing_path(bench: Bench) -> None:
    create(bench)
    alter(bench, Type.PAGE, b"up/hi", b"../hi", mend_digest=True)
    alter(bench, Type.COMMIT, b"up/hi", b"../hi", mend_digest=True)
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
