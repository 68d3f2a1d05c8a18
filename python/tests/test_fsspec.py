import multiprocessing
import os
import pickle
import posixpath
import zipfile
from pathlib import Path

import dask.dataframe
import fsspec
import pandas
import pytest
from fsspec.implementations.local import LocalFileSystem
from fsspec.tests import abstract
from trees import PROSE, noise, spoil, write

import cinch
from cinch.fsspec import CinchFileSystem


class Rebuilt(CinchFileSystem):
    """The abstract tests set their scene by writing, so this archives a folder anew after each change."""

    def __init__(self):
        os.mkdir("scene")
        cinch.create("scene.cinch", ".", base="scene")
        super().__init__("scene.cinch")

    def change(self, method, path, *arguments, **options):
        getattr(LocalFileSystem(auto_mkdir=True), method)(f"scene/{path}", *arguments, **options)
        cinch.create("scene.cinch", ".", base="scene", overwrite=True, level="fast")
        self.archive = cinch.open("scene.cinch")

    def makedirs(self, path):
        self.change("makedirs", path)

    mkdir = makedirs

    def touch(self, path):
        self.change("touch", path)

    def pipe(self, path, value):
        self.change("pipe_file", path, value)

    def rm(self, path, recursive):
        self.change("rm", path, recursive=recursive)


class TestFsspecsOwn(abstract.AbstractGetTests, abstract.AbstractFixtures):
    @pytest.fixture
    def fs(self):
        return Rebuilt()

    @pytest.fixture
    def fs_join(self):
        return posixpath.join

    @pytest.fixture
    def fs_path(self):
        return "top"


def write_tables(archive):
    with cinch.open(archive, "x") as writer:
        writer.writestr("t/a.csv", "n,word\n1,one\n2,two\n")
        writer.writestr("t/b.csv", "n,word\n3,three\n")


def test_pandas_and_dask_read_from_s3(bucket):
    write_tables(f"{bucket}/a.cinch")
    assert list(pandas.read_csv(f"cinch://t/a.csv::{bucket}/a.cinch").word) == ["one", "two"]
    frame = dask.dataframe.read_csv(f"cinch://t/*.csv::{bucket}/a.cinch")
    assert frame.n.sum().compute(scheduler="processes") == 6


def test_with_options_s3fs_fetches_and_later_parts_are_found(bucket, seaweed, monkeypatch):
    write_tables(f"{bucket}/a.cinch")
    with cinch.open(f"{bucket}/a.cinch", "a") as writer:
        writer.writestr("t/a.csv", "n\n7\n")
    keys = {"key": os.environ["AWS_ACCESS_KEY_ID"], "secret": os.environ["AWS_SECRET_ACCESS_KEY"]}
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    options = {"s3": {"endpoint_url": seaweed[0], **keys}}
    assert list(pandas.read_csv(f"cinch://t/a.csv::{bucket}/a.cinch", storage_options=options).n) == [7]


def test_any_file_system_may_hold_the_archive():
    with fsspec.open("memory://a.cinch", "wb") as file:
        write_tables(file)
    with fsspec.open("cinch://t/b.csv::memory://a.cinch", "rt") as file:
        assert file.read() == "n,word\n3,three\n"


def test_listing_and_reading(tree):
    Path("in/deep/up").symlink_to("..")
    cinch.create("a.cinch", tree)
    fs = fsspec.filesystem("cinch", fo="a.cinch")
    assert fs.ls("/", detail=False) == ["in"]
    assert fs.ls("in/prose.txt", detail=False) == ["in/prose.txt"]
    assert fs.glob("**/noise") == ["in/deep/er/noise"]
    assert (fs.size("in/link"), fs.info("in/link")["destination"]) == (300_000, "deep/er/noise")
    assert fs.isdir("in/deep/up") and fs.isfile("in/deep/up/prose.txt") and not fs.exists("in/absent")
    assert fs.cat_file("in/prose.txt", 5, -10) == PROSE[5:-10]
    assert fs.modified("in/prose.txt").year == 2017
    for ask in (fs.open, fs.info, fs.ls):
        with pytest.raises(FileNotFoundError):
            ask("in/absent")
    with pytest.raises(TypeError, match="snapshoot"):
        fsspec.open("cinch://in/prose.txt::a.cinch", cinch={"snapshoot": 1})
    for change in (fs.touch, fs.rm, fs.mkdir):
        with pytest.raises(OSError, match="only to be read"):
            change("in/prose.txt")


def test_a_zip_has_the_folders_that_it_implies_and_none_that_lead_out():
    with zipfile.ZipFile("a.zip", "w") as made:
        made.writestr("a/b/c", "fine")
        made.writestr("a/../../escaped", "x")
    fs = CinchFileSystem("a.zip")
    assert fs.isdir("a/b")
    fs.get("a", "out/deep/", recursive=True)
    assert [str(path) for path in Path().rglob("*") if path.is_file() and path.name != "a.zip"] == [
        "out/deep/b/c"
    ]


def test_damage_is_not_taken_for_absence():
    write("in/noise", noise(1, 100_000))
    cinch.create("a.tar", "in")
    os.truncate("a.tar", 50_000)
    with pytest.raises(cinch.BadArchiveError):
        CinchFileSystem("a.tar").find("")
    cinch.create("a.cinch", "in")
    spoil("a.cinch", noise(1, 100_000))
    with pytest.raises(cinch.BadArchiveError):
        CinchFileSystem("a.cinch").cat("in/noise")


@pytest.mark.parametrize("options", [{}, {"s3": {"default_cache_type": "none"}}])
def test_it_survives_pickling_and_forking(bucket, options):
    write_tables(f"{bucket}/a.cinch")
    fs, _ = fsspec.url_to_fs(f"cinch://::{bucket}/a.cinch", **options)
    expected = fs.cat("t/a.csv")
    assert pickle.loads(pickle.dumps(fs)).cat("t/a.csv") == expected

    def check():
        assert fs.cat("t/b.csv") == b"n,word\n3,three\n"

    child = multiprocessing.get_context("fork").Process(target=check, daemon=True)
    child.start()
    child.join(60)
    assert (child.exitcode, fs.cat("t/a.csv")) == (0, expected)
