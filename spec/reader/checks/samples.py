"""File contents that reach the codecs' special cases. They are the same on every run."""

from random import Random

from digests import WINDOW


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


def long_runs(count: int) -> bytes:
    """Runs of 40,000 bytes, numbered so that cinch does not deduplicate them."""
    return b"".join(b"a" * 40_000 + b"%d" % i for i in range(count))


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


def for_digests() -> dict[str, bytes]:
    """Lengths about one window and two, and windows of zeros in each place."""
    zeros = bytes(WINDOW)
    lengths = (0, 1, WINDOW - 1, WINDOW, WINDOW + 1, 2 * WINDOW, 2 * WINDOW + 1)
    return {
        **{f"noise-{length}": noise(length) for length in lengths},
        **{f"zeros-{length}": bytes(length) for length in lengths},
        "zeros-first": zeros + b"x",
        "zeros-between": noise(WINDOW) + zeros + noise(100),
        "zeros-last": b"x" + zeros,
        "zeros-across-windows": b"x" + zeros + b"x",
    }


def for_chains() -> dict[str, bytes]:
    return {"prose": prose(9_000), "runs": runs(), "noise": noise(2_000)}


def for_lzw_lru() -> dict[str, bytes]:
    """So much of one byte that every learned string is a prefix of the newest, and none can be replaced."""
    return {"one-chain": long_runs(220)}


def for_utf16() -> dict[str, bytes]:
    text = "\ufeff" + prose(6_000).decode().replace(".", " é € \U0001f600.")
    little, big = text.encode("utf-16-le"), text.encode("utf-16-be")
    return {
        "little": little,
        "big": big,
        "odd-length": little[:5_001],
        "lone-surrogates": (text[:900] + "\ud800 \udc00" + text[900:]).encode("utf-16-le", "surrogatepass"),
        "mixed": little[:4_000] + noise(301) + big[:4_000] + noise(300) + little[:4_000],
    }


def source(unit: str, newline: str) -> bytes:
    """Code whose indentation mostly follows its braces."""
    random = Random(unit)
    names = prose(600).decode().split()
    lines, depth = [], 0
    for _ in range(500):
        statement = f"{random.choice(names)}({random.choice(names)})"
        roll = random.random()
        if roll < 0.25 and depth < 6:
            lines.append(f"{unit * depth}if {statement} {{")
            depth += 1
        elif roll < 0.5 and depth:
            depth -= 1
            lines.append(unit * depth + "}")
        else:
            odd = ["", unit * (depth + 2) + statement, " " + statement, "\x0e", "\x0f}", unit + "\x10"]
            lines.append(random.choice(odd) if roll > 0.95 else f"{unit * depth}{statement};")
    return newline.join(lines).encode()


def counting() -> bytes:
    """Columns that count in each base and case, by ones and by steps, with the rewrite's own marks."""
    random = Random(0)
    lines, total = [], 0
    for i in range(700):
        total += random.randint(1, 200)
        ones = f"{i + 95};{i + 0xF0:04X} 0x{i:x}"
        steps = f"{total:06},0x{total:X} {total + 0xA000:x}"
        odd = "\x10\x11\x16 0x 12345678901234567890" if i % 100 == 0 else ""
        lines.append(f"{ones} {steps} row{i} fixed{i} {i}:{i}:{i} {odd}\n")
    return "".join(lines).encode()


def long_text() -> bytes:
    """More than one chunk and stride, yet few runs once it is sorted, since they are slow to decode."""
    random = Random(0)
    words = [bytes(random.choices(b"abcdefghijklmnopqrstuvwxyz", k=11)) + b" " for _ in range(40)]
    return b"".join(random.choices(words, k=23_000))


def revisions() -> bytes:
    """Long matches: at distances that drift, from a megabyte back, and among every byte value."""
    first = prose(5_000)
    second = b"an edit".join(first[start : start + 500] for start in range(0, len(first), 510))
    return noise(4_000) + first + second + long_runs(28) + noise(4_000)


def for_bwt() -> dict[str, bytes]:
    return {
        "one-byte": b"a",
        "banana": b"banana",
        "runs": runs(),
        "noise": noise(70_000),
        "patternless": bytes(Random(0).choices(range(100), range(100), k=70_000)),
        "tabs": source("\t", "\n"),
        "two-spaces": source("  ", "\r\n"),
        "four-spaces": source("    ", "\n"),
        "counting": counting(),
        "source-and-counting": source("\t", "\n") + counting()[:9_000],
        "long-text": long_text(),
        "revisions": revisions(),
        "two-parts": long_runs(55),
    }
