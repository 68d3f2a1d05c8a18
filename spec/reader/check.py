"""Checks the reader, and so the specification, against archives that a cinch binary writes."""

import operator
import sys
import time
from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from checks import golden, refusals, samples, sound
from checks.bench import Bench, Failure
from errors import ReaderError
from methods import METHODS

Check = Callable[[Bench], None]

CHAINS = ["rle+huffman", "lz77+arithmetic", "lzw+lzma2", "rle+lz78+shannon-fano+zstd"]


def checks() -> Iterator[tuple[str, Check]]:
    files = samples.for_every_codec()
    for method, (name, _decoder) in METHODS.items():
        if method < 32:
            yield name, partial(sound.chain, names=name, files=files)
    yield (
        "lzw-lru with nothing to replace",
        partial(sound.chain, names="lzw-lru", files=samples.for_lzw_lru()),
    )
    for names in CHAINS:
        yield names, partial(sound.chain, names=names, files=samples.for_chains())
    yield "bwt", partial(sound.chain, names="bwt", files=samples.for_bwt())
    yield "utf16+bwt", partial(sound.chain, names="utf16+bwt", files=samples.for_utf16(), solid=True)

    yield "every kind of entry, fast", lambda bench: sound.every_kind(bench, "--level", "fast")
    yield "every kind of entry, default", sound.every_kind
    yield "many pages", sound.many_pages
    yield "snapshots", sound.snapshots
    yield "deltas", sound.deltas
    yield "file digests", sound.file_digests
    yield "the empty path", sound.root_record
    yield "fields and drafts", sound.fields_and_drafts

    for name in golden.WHOLE + golden.PARTIAL:
        yield f"golden {name}", partial(golden.tree, name=name)
    yield "golden, encrypted", golden.encrypted
    yield "golden version 1, added to", golden.added_to_version_1

    yield "parity, k > r", partial(sound.parity_frames, length=40_000, percent=5, case=operator.gt)
    yield "parity, k = r", partial(sound.parity_frames, length=3_000, percent=80, case=operator.eq)
    yield "parity, k < r", partial(sound.parity_frames, length=1, percent=1, case=operator.lt)
    yield "guards", sound.guard_frames
    yield "volumes", sound.volumes

    yield "a flipped bit", refusals.flipped_bit
    yield "an archive cut short", refusals.cut_short
    yield "a wrong digest", refusals.wrong_digest
    yield "a wrong checksum", refusals.wrong_checksum
    yield "a wrong file digest", refusals.wrong_file_digest
    yield "a folder with a digest", refusals.digest_of_a_folder
    yield "an empty path that is not a folder", refusals.root_is_a_fifo
    yield "a glob that is not UTF-8, and an unknown tag", refusals.glob_is_not_utf8
    yield "a path outside its page's range", refusals.path_outside_its_range
    yield "an unknown version", refusals.unknown_version
    yield "an unknown method", refusals.unknown_method
    yield "a path with ..", refusals.climbing_path
    yield "paths that name nothing, or are absolute", refusals.other_unsafe_paths
    yield "a link in the way", refusals.link_in_the_way


def main() -> int:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("only", nargs="?", default="", help="run only the checks whose names hold this")
    arguments = parser.parse_args()
    passed = failed = 0
    for name, check in checks():
        if arguments.only not in name:
            continue
        started = time.monotonic()
        try:
            with TemporaryDirectory() as folder:
                check(Bench(arguments.binary.absolute(), Path(folder)))
        except (Failure, ReaderError, OSError) as error:
            failed += 1
            print(f"FAIL {name}: {error}", flush=True)
        else:
            passed += 1
            print(f"ok   {name} ({time.monotonic() - started:.1f} s)", flush=True)
    print(f"{passed} passed, {failed} failed")
    return 1 if failed or not passed else 0


if __name__ == "__main__":
    sys.exit(main())
