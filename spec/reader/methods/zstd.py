"""methods/zstd.md"""

from zstandard import ZstdDecompressor, ZstdError

from errors import Damaged, require

MAX_WINDOW = 2**31
# The library has no limit on output, so it is fed a little at a time.
SIP = 256


def decode(data: bytes, length: int) -> bytes:
    decompressor = ZstdDecompressor(max_window_size=MAX_WINDOW)
    output = bytearray()
    at = 0
    while at < len(data):
        frame = decompressor.decompressobj()
        while not frame.eof:
            sip = data[at : at + SIP]
            require(len(sip) > 0 and len(output) <= length, "a zstd frame does not end")
            try:
                output += frame.decompress(sip)
            except ZstdError as error:
                raise Damaged(str(error)) from error
            at += len(sip) - len(frame.unused_data)
    return bytes(output)
