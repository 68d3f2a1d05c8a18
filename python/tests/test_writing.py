import gc
import io
import os
import tarfile
import zipfile
from pathlib import Path

import numpy
import pytest
from trees import IDENTITY, PROSE, noise, outline, write

import cinch


def contents(name, **options):
    archive = cinch.open(name, **options)
    return {entry.name: archive.read(entry) for entry in archive if entry.isfile()}


def test_entries_come_from_memory_from_files_and_from_paths(tree):
    with cinch.open("a.cinch", "x") as writer:
        writer.writestr("text", "caf\xe9")
        writer.writestr("folder/", b"")
        writer.writestr("array", numpy.arange(6, dtype="<u2")[::2])
        writer.addfile(cinch.Entry("stream", mode=0o755, mtime_ns=-1), io.BytesIO(PROSE))
        writer.add("in/deep/er", "renamed")
        writer.write("in/deep")
    assert contents("a.cinch") == {
        "text": b"caf\xc3\xa9",
        "array": b"\0\0\2\0\4\0",
        "stream": PROSE,
        "renamed/noise": noise(1, 300_000),
    }
    archive = cinch.open("a.cinch")
    assert [entry.name for entry in archive if entry.isdir()] == ["folder", "in/deep", "renamed"]
    assert (archive.getinfo("stream").mode, archive.getinfo("stream").mtime_ns) == (0o755, -1)
    assert (writer.report.files, writer.report.archive_size) == (4, os.path.getsize("a.cinch"))


def test_zip_and_tar_are_written_for_other_readers(tree):
    cinch.create("a.tar.gz", tree)
    with tarfile.open("a.tar.gz") as tar:
        assert tar.extractfile("in/prose.txt").read() == PROSE
    with cinch.open(buffer := io.BytesIO(), "w", format="zip") as writer:
        writer.writestr("prose", PROSE)
    assert zipfile.ZipFile(buffer).read("prose") == PROSE


def test_appending_keeps_the_rest_and_the_earlier_snapshot(tree):
    for content in (b"first", b"second"):
        with cinch.open("a.cinch", "a", name=content.decode()) as writer:
            writer.writestr("changing", content)
            writer.writestr(content.decode(), b"")
    assert contents("a.cinch") == {"changing": b"second", "first": b"", "second": b""}
    assert contents("a.cinch", snapshot="first") == {"changing": b"first", "first": b""}
    assert [snapshot.entries for snapshot in cinch.open("a.cinch").snapshots] == [2, 3]


def test_add_follows_the_disk(tree):
    cinch.create("a.cinch", tree)
    Path("in/deep/empty").unlink()
    write("in/new", b"new")
    cinch.add("a.cinch", [tree])
    cinch.open("a.cinch").extractall("out")
    assert outline("out/in") == outline("in")


@pytest.mark.parametrize("mode", ["w", "a"])
def test_an_exception_leaves_the_old_archive_as_it_was_and_free(tree, mode):
    cinch.create("a.cinch", tree)
    before = Path("a.cinch").read_bytes()
    with pytest.raises(ZeroDivisionError), cinch.open("a.cinch", mode, level="fast") as writer:
        writer.writestr("large", noise(3, 40 << 20))
        raise ZeroDivisionError
    assert (Path("a.cinch").read_bytes(), sorted(os.listdir())) == (before, ["a.cinch", "in"])
    cinch.open("a.cinch", mode).close()


def test_a_writer_that_is_forgotten_says_so_and_leaves_nothing():
    with pytest.warns(RuntimeWarning, match="never closed"):
        cinch.open("a.cinch", "x").writestr("file", "content")
        gc.collect()
    assert os.listdir() == []


def test_a_refused_entry_costs_only_itself():
    with cinch.open("a.cinch", "x") as writer:
        with pytest.raises(FileNotFoundError):
            writer.add("absent")
        with pytest.raises(cinch.UnsafeNameError):
            writer.writestr("../up", "x")
        with pytest.raises(ValueError, match="no file to read"):
            writer.addfile(cinch.Entry("sized", size=5))
        writer.writestr("kept", "x")
    assert contents("a.cinch") == {"kept": b"x"}
    with pytest.raises(ValueError, match="closed"):
        writer.writestr("late", "x")


def test_a_job_that_skipped_files_raises_once_the_rest_is_stored():
    write("in/kept", b"kept")
    # Root can open it, and nobody can read its first page.
    Path("in/unreadable").symlink_to("/proc/self/mem")
    with pytest.raises(cinch.IncompleteError, match="unreadable"):
        cinch.create("a.cinch", "in", dereference=True)
    assert contents("a.cinch") == {"in/kept": b"kept"}


def test_nothing_is_replaced_unasked(tree):
    write("a.cinch", b"mine")
    for job in (lambda: cinch.create("a.cinch", tree), lambda: cinch.open("a.cinch", "x")):
        with pytest.raises(FileExistsError):
            job()
    assert Path("a.cinch").read_bytes() == b"mine"


def test_a_password_encrypts(tree):
    cinch.create("a.cinch", tree, password="sesame")
    for keys in ({}, {"password": "barley"}):
        with pytest.raises(cinch.PasswordError):
            cinch.open("a.cinch", **keys)
    archive = cinch.open("a.cinch", password="sesame")
    assert archive.read("in/prose.txt") == PROSE and "sesame" not in repr(archive)


@pytest.mark.parametrize("keys", [{"password": ""}, {"recipients": []}, {"identity": IDENTITY}])
def test_keys_that_would_not_encrypt_are_refused(tree, keys):
    with pytest.raises(ValueError):
        cinch.create("a.cinch", tree, **keys)
    assert not Path("a.cinch").exists()


def test_one_glob_is_not_taken_for_its_letters(tree):
    cinch.create("a.cinch", "in/deep", exclude="e*")
    assert cinch.open("a.cinch").namelist() == ["in/deep", "in/deep/same"]


def test_merge_joins_archives(tree):
    cinch.create("a.cinch", "in/prose.txt")
    cinch.create("b.cinch", "in/deep/er")
    cinch.merge("both.cinch", ["a.cinch", cinch.open("b.cinch")])
    assert contents("both.cinch") == {"in/prose.txt": PROSE, "in/deep/er/noise": noise(1, 300_000)}


def test_an_archive_in_s3_is_written_added_to_and_read(tree, bucket):
    cinch.create(f"{bucket}/a.cinch", "in/prose.txt")
    with cinch.open(f"{bucket}/a.cinch", "a") as writer:
        writer.writestr("later", "added")
    assert contents(f"{bucket}/a.cinch") == {"in/prose.txt": PROSE, "later": b"added"}


def test_swapped_arguments_cost_no_document(tree):
    cinch.create("a.cinch", tree)
    for job in (cinch.create, cinch.merge):
        with pytest.raises(FileExistsError, match="name comes first"):
            job("in/prose.txt", "a.cinch", overwrite=True)
    assert Path("in/prose.txt").read_bytes() == PROSE
