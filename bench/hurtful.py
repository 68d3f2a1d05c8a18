"""Inputs that hurt compressors."""

import base64
import random
from collections.abc import Iterator


def hurtful_inputs(length: int) -> Iterator[tuple[str, bytes]]:
    rng = random.Random(0)
    noise = rng.randbytes(length)
    yield "zeros", bytes(length)
    yield "a period of 7", (b"abcdefg" * (length // 7 + 1))[:length]
    # Without the changes, equal chunks are stored once and no codec sees them.
    for name, period in (("zeros", b"\0"), ("a period of 7", b"abcdefg"), ("a period of 999", noise[:999])):
        spoiled = bytearray((period * (length // len(period) + 1))[:length])
        for at in range(0, length, 20_000):
            spoiled[at + rng.randrange(min(20_000, length - at))] = rng.randrange(256)
        yield f"{name}, changed now and then", bytes(spoiled)
    yield "noise", noise
    yield "noise in base64", base64.encodebytes(noise)[:length]
    yield "noise of two letters", noise.translate(b"ab" * 128)
    yield "noise of four binary values", noise.translate(b"\0\1\2\3" * 64)
