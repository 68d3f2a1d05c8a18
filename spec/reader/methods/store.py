"""methods/store.md"""


def decode(data: bytes, _length: int) -> bytes:
    return data
