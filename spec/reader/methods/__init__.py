"""The methods by ID. Each module follows the page of its name in methods/."""

from collections.abc import Callable

from errors import Unsupported, require
from methods import (
    arithmetic,
    bwt,
    delta,
    hl,
    huffman,
    lz77,
    lz78,
    lzc,
    lzma2,
    lzw,
    lzw_lru,
    rle,
    store,
    utf16,
    v42bis,
    zstd,
)

MAX_ID = 2**32 - 1
DELTA = 144

# None of these defines parameters, so a decoder takes only the data and the decoded length.
METHODS: dict[int, tuple[str, Callable[[bytes, int], bytes]]] = {
    0: ("store", store.decode),
    1: ("zstd", zstd.decode),
    2: ("lzma2", lzma2.decode),
    16: ("rle", rle.decode),
    17: ("huffman", huffman.decode),
    18: ("shannon-fano", huffman.decode),
    19: ("arithmetic", arithmetic.decode),
    20: ("lz77", lz77.decode),
    21: ("lz78", lz78.decode),
    22: ("lzw", lzw.decode),
    23: ("lzc", lzc.decode),
    24: ("lzw-lru", lzw_lru.decode),
    25: ("v42bis", v42bis.decode),
    26: ("hl", hl.decode),
    32: ("bwt", bwt.decode),
    33: ("utf16", utf16.decode),
}


def decode(method: int, parameters: bytes, data: bytes, length: int) -> bytes:
    if method == DELTA:
        name, output = "delta", delta.decode(parameters, data, length)
    elif method in METHODS:
        name, decoder = METHODS[method]
        output = decoder(data, length)
    else:
        raise Unsupported(f"method {method}")
    require(len(output) == length, f"{name} gave {len(output)} bytes, not {length}")
    return output
