"""Trees to store, and what must come back of them."""

import os
import random
import stat
from pathlib import Path

PROSE = b"".join(b"line %d of a long and dull text\n" % number for number in range(20_000))
ODD_NAME = os.fsdecode(b"caf\xe9")
IDENTITY = "AGE-SECRET-KEY-120KVYPNK6J66KADDP599Q4NTUWKNPTRUTP9CRXAVPN4ZRGMFE4MQNRX3GF"


def noise(seed, size):
    return random.Random(seed).randbytes(size)


def write(path, content):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(content)


def make_tree(root):
    root = Path(root)
    write(root / "prose.txt", PROSE)
    write(root / "deep/er/noise", noise(1, 300_000))
    write(root / "deep/empty", b"")
    write(root / ODD_NAME, b"not UTF-8")
    (root / "hollow").mkdir()
    (root / "link").symlink_to("deep/er/noise")
    (root / "deep/same").hardlink_to(root / "prose.txt")
    (root / "deep/er").chmod(0o750)
    os.utime(root / "prose.txt", ns=(0, 1_500_000_000_123_456_789))
    return root


def outline(root):
    """Each path's mode, time, number of names and content."""
    found = {}
    for folder, folders, files in os.walk(root):
        for path in [Path(folder), *(Path(folder, name) for name in folders + files)]:
            status = path.lstat()
            content = None
            if stat.S_ISLNK(status.st_mode):
                content = os.readlink(path)
            elif stat.S_ISREG(status.st_mode):
                content = (status.st_nlink, path.read_bytes())
            found[path.relative_to(root)] = (status.st_mode, status.st_mtime_ns, content)
    assert found
    return found


def spoil(archive, content):
    """Flips a bit of some noise, which an archive holds as it is."""
    data = bytearray(Path(archive).read_bytes())
    data[data.index(content[1000:1032])] ^= 1
    Path(archive).write_bytes(data)
