"""File contents that reach the codecs' special cases. They are the same on every run."""

from random import Random


def noise(length: int) -> bytes:
    return Random(length).randbytes(length)


def prose(length: int) -> bytes:
    """Lines of made-up words, a few of them common and most of them rare."""
    random = Random(length)
    words = ["".join(random.choices("eeettaaoinshrdlucmfwyp", k=random.randint(1, 9))) for _ in range(600)]
    weights = [1 / rank for rank in range(1, len(words) + 1)]
    text = ""
    while len(text) < length:
        text += " ".join(random.choices(words, weights, k=random.randint(3, 14))).capitalize() + ".\n"
    return text[:length].encode()


def changing() -> bytes:
    """Fills a 65,536-entry dictionary, makes it stale, and turns compression off and on again."""
    return prose(40_000) + noise(170_000) + prose(20_000) + noise(3_000) + prose(5_000)


def runs() -> bytes:
    """Runs about each limit on a count or a match, of escape bytes too, and one past the longest string."""
    lengths = [*range(1, 20), 65, 66, 67, 254, 255, 256, 257, 511, 1000]
    short = b"".join(bytes([byte]) * length for length in lengths for byte in (0, 27, 51, 255))
    return short + b"x" * 40_000


def lopsided() -> bytes:
    """Counts that follow Fibonacci's numbers, whose best code would be deeper than 15 bits."""
    counts = [1, 1]
    while len(counts) < 20:
        counts.append(counts[-1] + counts[-2])
    data = bytearray(b"".join(bytes([13 * value]) * count for value, count in enumerate(counts)))
    Random(0).shuffle(data)
    return bytes(data)


def echoes() -> bytes:
    """Repeats from about each limit on a distance."""
    return b"".join(noise(distance) * 2 for distance in (255, 256, 257, 4095, 4096, 4097))


def for_every_codec() -> dict[str, bytes]:
    return {
        "empty": b"",
        "one-byte": b"a",
        "one-value": b"a" * 20_000,
        "every-value": bytes(range(256)),
        "one-lane": prose(16_383),
        "four-lanes": prose(16_384),
        "changing": changing(),
        "runs": runs(),
        "lopsided": lopsided(),
        "echoes": echoes(),
    }


def for_chains() -> dict[str, bytes]:
    return {"prose": prose(9_000), "runs": runs(), "noise": noise(2_000)}


def for_lzw_lru() -> dict[str, bytes]:
    """One run so long that every learned string is a prefix of the newest, and none can be replaced."""
    return {"one-chain": b"a" * 7_500_000 + prose(2_000)}


def for_utf16() -> dict[str, bytes]:
    text = "\ufeff" + prose(6_000).decode().replace(".", " é € \U0001f600.")
    little, big = text.encode("utf-16-le"), text.encode("utf-16-be")
    return {
        "little": little,
        "big": big,
        "odd-length": little[:5_001],
        "lone-surrogates": (text[:900] + "\ud800 \udc00" + text[900:]).encode("utf-16-le", "surrogatepass"),
        "mixed": little[:4_000] + noise(3_001) + big[:4_000],
    }
