import errno
import io
import os
import pickle
import tarfile
import zipfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from trees import ODD_NAME, PROSE, noise, outline, spoil, write

import cinch


@pytest.fixture
def archive(tree):
    cinch.create("a.cinch", tree)
    return cinch.open("a.cinch")


class Pipe:
    def __init__(self, content):
        self.read = io.BytesIO(content).read


def test_entries_say_what_the_disk_did(archive):
    assert archive.namelist()[:4] == ["in", f"in/{ODD_NAME}", "in/deep", "in/deep/empty"]
    entry = archive.getinfo("in/prose.txt")
    assert (entry.size, entry.crc32, entry.mtime_ns) == (
        len(PROSE),
        zlib.crc32(PROSE),
        1_500_000_000_123_456_789,
    )
    assert (entry.uid, entry.isfile()) == (os.getuid(), True)
    assert archive.getinfo(Path("in/deep/er")).mode == 0o750
    assert archive.getinfo("in/link").linkname == "deep/er/noise"
    assert f"in/{ODD_NAME}" in archive and "in/absent" not in archive


def test_a_tree_comes_back_whole(archive):
    report = archive.extractall("out")
    assert outline("out/in") == outline("in")
    assert (report.entries, report.files) == (10, 5)


def test_members_are_extracted_with_what_is_beneath_them_and_no_members_are_nothing(archive):
    archive.extractall("none", [])
    assert not Path("none").exists()
    assert archive.extract("in/deep/er", "one") == "one/in/deep/er"
    assert [str(path) for path in Path("one").rglob("*") if path.is_file()] == ["one/in/deep/er/noise"]


def test_a_file_that_exists_is_kept_and_named(archive):
    write("out/in/deep/empty", b"mine")
    with pytest.raises(cinch.IncompleteError, match="overwrite=True") as raised:
        archive.extractall("out")
    [problem] = pickle.loads(pickle.dumps(raised.value)).problems
    assert (type(problem), problem.filename) == (FileExistsError, "in/deep/empty")
    assert (Path("out/in/deep/empty").read_bytes(), Path("out/in/prose.txt").read_bytes()) == (b"mine", PROSE)
    archive.extractall("out", overwrite=True)
    assert Path("out/in/deep/empty").read_bytes() == b""


def test_an_entry_is_a_seekable_file_that_outlives_its_archive(archive):
    with archive:
        file = archive.open("in/prose.txt")
    assert file.readline() == b"line 0 of a long and dull text\n"
    assert (file.seek(-5, io.SEEK_END), file.read(), file.read()) == (len(PROSE) - 5, b"text\n", b"")
    assert (file.seek(300_000), file.read(200_000)) == (300_000, PROSE[300_000:500_000])
    assert (file.seek(10**9), file.read()) == (10**9, b"")
    with pytest.raises(OSError):
        file.seek(-1)
    file.seek(0)
    assert io.TextIOWrapper(file).read() == PROSE.decode()
    with pytest.raises(ValueError, match="closed"):
        archive.read("in/prose.txt")


def test_links_are_followed_only_within_the_archive():
    write("secret", b"outside")
    with cinch.open("a.cinch", "x") as writer:
        writer.writestr("d/file", "inside")
        links = {"to-d": "d", "d/up": "../to-d/file", "loop": "loop", "out": "../secret", "abs": "/d/file"}
        for name, target in links.items():
            writer.addfile(cinch.Entry(name, "symlink", linkname=target))
    archive = cinch.open("a.cinch")
    assert archive.read("to-d/up") == b"inside"
    for name in ("loop", "out", "abs"):
        with pytest.raises(KeyError, match="leads nowhere"):
            archive.read(name)


@pytest.mark.parametrize("name", ["a.zip", "a.tar.gz", "a.cinch"])
@pytest.mark.parametrize(
    "way", [str, lambda name: io.BytesIO(Path(name).read_bytes()), lambda name: Pipe(Path(name).read_bytes())]
)
def test_any_format_opens_from_a_path_a_file_or_a_pipe(name, way):
    write("prose", PROSE)
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as made:
        made.write("prose")
    with tarfile.open("a.tar.gz", "w:gz") as made:
        made.add("prose")
    cinch.create("a.cinch", "prose")
    archive = cinch.open(way(name))
    assert (archive.format, archive.read("prose"), archive.namelist()) == (name[2:], PROSE, ["prose"])


def test_failures_are_the_usual_exceptions(archive):
    with pytest.raises(FileNotFoundError) as raised:
        cinch.open("absent.cinch")
    assert (raised.value.errno, Path(raised.value.filename).name) == (errno.ENOENT, "absent.cinch")
    with pytest.raises(cinch.BadArchiveError):
        cinch.open("in/prose.txt")
    for ask in (archive.read, archive.open, archive.getinfo, archive.extract):
        with pytest.raises(KeyError):
            ask("in/absent")
    with pytest.raises(IsADirectoryError):
        archive.read("in/deep")
    with pytest.raises(TypeError, match="pasword"):
        cinch.open("a.cinch", pasword="x")
    with pytest.raises(TypeError, match="binary file"):
        cinch.open(io.StringIO())
    limited = cinch.open("a.cinch", max_output=1000)
    for ask in (limited.extract, limited.read, limited.open):
        with pytest.raises(cinch.LimitError, match="max_output="):
            ask("in/prose.txt")


def test_what_a_file_object_raises_comes_through(archive):
    class Failing(io.BytesIO):
        def read(self, size):
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        cinch.open(Failing(Path("a.cinch").read_bytes()))


def test_damage_costs_only_its_own_files_and_is_never_silent(archive):
    spoil("a.cinch", noise(1, 300_000))
    damaged = cinch.open("a.cinch")
    assert damaged.read("in/prose.txt") == PROSE
    with pytest.raises(cinch.BadArchiveError, match="in/deep/er/noise"):
        damaged.read("in/deep/er/noise")
    for job in (damaged.test, lambda: damaged.extractall("out")):
        with pytest.raises(cinch.IncompleteError) as raised:
            job()
        assert any("in/deep/er/noise" in str(problem) for problem in raised.value.problems)


def test_a_cut_archive_does_not_pass_for_its_earlier_snapshot(archive):
    write("in/later", noise(2, 50_000))
    cinch.add("a.cinch", "in")
    os.truncate("a.cinch", os.path.getsize("a.cinch") - 20_000)
    with pytest.raises(cinch.BadArchiveError):
        cinch.open("a.cinch")
    salvaged = cinch.open("a.cinch", salvage=True)
    assert (salvaged.namelist(), salvaged.read("in/prose.txt")) == (archive.namelist(), PROSE)


def test_names_that_lead_out_are_refused():
    with zipfile.ZipFile("a.zip", "w") as made:
        made.writestr("../escaped", "x")
    with pytest.raises(cinch.IncompleteError) as raised:
        cinch.open("a.zip").extractall("out")
    assert isinstance(raised.value.problems[0], cinch.UnsafeNameError) and not Path("escaped").exists()


def test_threads_read_one_archive_at_once():
    contents = {f"file{number}": PROSE[number : number + 5000] for number in range(2500)}
    with cinch.open("a.cinch", "x", level="seekable") as writer:
        for name, content in contents.items():
            writer.writestr(name, content)
    archive = cinch.open("a.cinch")
    names = archive.namelist()
    with ThreadPoolExecutor(8) as pool:
        assert dict(zip(names, pool.map(archive.read, names), strict=True)) == contents


def test_a_pickle_opens_the_same_snapshot_or_fails(archive):
    pickled = pickle.dumps(archive)
    write("in/deep/empty", b"later")
    cinch.add("a.cinch", "in")
    os.chdir("in")
    assert pickle.loads(pickled).read("in/deep/empty") == b""
    cinch.create("../a.cinch", "deep", overwrite=True)
    with pytest.raises(cinch.ChangedError):
        pickle.loads(pickled).read("in/deep/empty")


@pytest.mark.parametrize("name", ["a.cinch", "a.zip", "a.tar.gz"])
def test_a_pickle_tells_an_archive_from_another_of_the_same_size(name):
    def write_with(content):
        with cinch.open(name, "w") as writer:
            writer.writestr(cinch.Entry("changing", mtime_ns=0), content)
            writer.writestr(cinch.Entry("noise", mtime_ns=0), noise(1, 500_000))

    write_with("old")
    pickled = pickle.dumps(cinch.open(name))
    assert pickle.loads(pickled).read("changing") == b"old"
    write_with("new")
    with pytest.raises(cinch.ChangedError):
        pickle.loads(pickled).read("changing")


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_an_entry_never_gives_the_content_of_a_later_one_of_its_name():
    with zipfile.ZipFile("a.zip", "w") as made:
        made.writestr("twice", "1")
        made.writestr("twice", "2")
    archive = cinch.open("a.zip")
    first, second = archive
    assert archive.read(second) == archive.read("twice") == b"2"
    with pytest.raises(KeyError, match="later entry"):
        archive.read(first)
