"""methods/lzma2.md"""

import lzma

from errors import Damaged, require


def decode(data: bytes, length: int) -> bytes:
    settings = {"id": lzma.FILTER_LZMA2, "dict_size": min(max(length, 4096), 2**26)}
    decoder = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[settings])
    try:
        output = decoder.decompress(data, length + 1)
    except lzma.LZMAError as error:
        raise Damaged(f"lzma2: {error}") from error
    require(decoder.eof and not decoder.unused_data, "lzma2 data does not end at its end marker")
    return output
