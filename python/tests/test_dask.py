import os
import signal
from contextlib import suppress
from pathlib import Path

import distributed
import fsspec
import pytest
from trees import PROSE, make_tree, noise, outline, spoil, write

import cinch
import cinch.dask
from cinch import _native


@pytest.fixture(scope="module")
def cluster(seaweed, tmp_path_factory):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": tmp_path_factory.mktemp("dask"),
    }
    with distributed.LocalCluster(n_workers=3, threads_per_worker=1, **options) as cluster:
        yield cluster


@pytest.fixture(autouse=True)
def client(cluster):
    with distributed.Client(cluster) as client:
        client.wait_for_workers(3)
        yield client


@pytest.fixture
def kill_once(client, tmp_path):
    """Has the first worker that is through a step die before it can tell of that."""

    class Killer(distributed.WorkerPlugin):
        def __init__(self, step):
            self.step = step

        def setup(self, worker):
            original = self.original = getattr(_native, self.step)
            mark = tmp_path / f"killed in {self.step}"

            def dying(*arguments):
                result = original(*arguments)
                with suppress(FileExistsError):
                    mark.touch(exist_ok=False)
                    os.kill(os.getpid(), signal.SIGKILL)
                return result

            setattr(_native, self.step, dying)

        def teardown(self, worker):
            setattr(_native, self.step, self.original)

    steps = []

    def arm(*more):
        for step in more:
            client.register_plugin(Killer(step), name=step)
            steps.append(step)

    yield arm
    client.wait_for_workers(3)
    for step in steps:
        client.unregister_worker_plugin(step)
        assert (tmp_path / f"killed in {step}").exists()


@pytest.fixture
def tree():
    root = make_tree("in")
    for number in range(24):
        write(root / f"d{number % 5}/{number}.bin", noise(100 + number, 400_000))
        write(root / f"d{number % 3}/{number}.txt", PROSE[number * 1000 :])
    (root / "dangling").symlink_to("nowhere")
    (root / "d4").chmod(0o500)
    return root


def objects(bucket):
    return [name.split("/", 1)[1] for name in fsspec.filesystem("s3", skip_instance_cache=True).find(bucket)]


def test_workers_that_die_cost_nothing_on_s3(tree, bucket, kill_once):
    kill_once("write_shard", "join_shards", "extract_share")
    archive = f"{bucket}/a.cinch"
    created = cinch.dask.create(archive, tree, tasks=6, level="seekable")
    assert objects(bucket) == ["a.cinch"]
    cinch.open(archive).extractall("alone")
    extracted = cinch.dask.extract(archive, "together", tasks=4)
    assert outline("alone/in") == outline("together/in") == outline("in")
    assert created == extracted == cinch.dask.test(archive, tasks=4) == cinch.open(archive).test()


def test_the_archive_is_what_one_machine_would_list(tree):
    tree.chmod(0o750)
    options = {"base": "in", "exclude": "1*.bin", "recovery": 2, "level": "fast"}
    cinch.create("alone.cinch", ".", **options)
    cinch.dask.create("together.cinch", ".", tasks=5, **options)
    assert cinch.open("together.cinch").infolist() == cinch.open("alone.cinch").infolist()
    assert sorted(os.listdir()) == ["alone.cinch", "in", "together.cinch"]
    assert Path("together.cinch").stat().st_mode & 0o777 == 0o600
    # It remembers what to leave out.
    assert cinch.add("together.cinch", ".", base="in").files == 0
    cinch.dask.extract("together.cinch", "out", tasks=3)
    assert outline("out") == {path: it for path, it in outline("in").items() if not path.match("1*.bin")}


def test_shards_are_even_and_keep_similar_files_together(tree):
    options = _native.CreateOptions()
    listings, _, _ = _native.plan_shards(_native.Settings(), "a.cinch", ["in"], options, 5, 0)
    shards = [[Path(os.fsdecode(path)) for path in listing.split(b"\0")[:-1]] for listing in listings]
    kinds = [{path.suffix for path in shard} & {".bin", ".txt"} for shard in shards]
    assert len(shards) == 5 and sum(len(each) == 2 for each in kinds) <= 1
    sizes = [sum(path.lstat().st_size for path in shard) for shard in shards]
    assert max(sizes) < 1.4 * min(sizes)


def test_a_job_that_skips_a_file_leaves_nothing_unless_that_is_allowed(tree, bucket):
    Path("in/unreadable").symlink_to("/proc/self/mem")
    options = {"dereference": True, "level": "fast", "tasks": 3}
    with pytest.raises(cinch.IncompleteError, match="unreadable"):
        cinch.dask.create("a.cinch", tree, **options)
    assert os.listdir() == ["in"]
    report = cinch.dask.create(f"{bucket}/a.cinch", tree, allow_skips=True, **options)
    assert len(report.problems) == 1 and "in/dangling" in cinch.open(f"{bucket}/a.cinch")


def test_a_damaged_shard_makes_no_archive():
    write("noise", noise(1, 100_000))
    cinch.create("shard.cinch", "noise")
    spoil("shard.cinch", noise(1, 100_000))
    settings = _native.Settings()
    with pytest.raises(cinch.BadArchiveError):
        _native.join_shards(settings, "a.cinch", settings, ["shard.cinch"], _native.CreateOptions())
    assert not Path("a.cinch").exists()


def test_nothing_is_replaced_unasked(tree):
    cinch.create("a.cinch", tree, level="fast")
    with pytest.raises(FileExistsError):
        cinch.dask.create("a.cinch", tree)
    with pytest.raises(FileExistsError, match="name comes first"):
        cinch.dask.create("in/prose.txt", "a.cinch", overwrite=True)
    write("out/in/prose.txt", b"mine")
    with pytest.raises(FileExistsError):
        cinch.dask.extract("a.cinch", "out")
    assert os.listdir("out/in") == ["prose.txt"]
    write("out/in/.cinch-0badc0de-1-0.part", b"left by a worker on another machine")
    cinch.dask.extract("a.cinch", "out", overwrite=True, tasks=2)
    assert outline("out/in") == outline("in")


def test_it_encrypts_for_a_key_that_it_does_not_have(tree):
    identity, recipient = _native.generate_key_pair()
    cinch.dask.create("a.cinch", tree, recipients=recipient, tasks=2, level="fast")
    with pytest.raises(cinch.PasswordError):
        cinch.dask.test("a.cinch")
    cinch.dask.extract("a.cinch", "out", identity=identity)
    assert outline("out/in") == outline("in")


def test_damage_is_found_wherever_it_is(tree):
    cinch.create("a.cinch", tree, level="seekable", recovery=1)
    Path("in/d0/0.bin").unlink()
    cinch.add("a.cinch", tree)
    sound = Path("a.cinch").read_bytes()
    for offset in [*range(20, len(sound), len(sound) // 11), len(sound) - 30]:
        Path("a.cinch").write_bytes(sound[:offset] + bytes([sound[offset] ^ 1]) + sound[offset + 1 :])
        with pytest.raises(cinch.IncompleteError):
            cinch.dask.test("a.cinch", tasks=4)


def test_shares_do_not_read_one_anothers_blocks(tree):
    class Counting:
        def __init__(self, file):
            self.file, self.count = file, 0
            self.seek, self.tell, self.seekable = file.seek, file.tell, file.seekable

        def read(self, size):
            self.count += size
            return self.file.read(size)

    for number in range(100):
        write(f"in/more/{number}.bin", noise(1000 + number, 400_000))
    size = cinch.create("a.cinch", tree, level="seekable").archive_size
    counts = []
    for index in range(4):
        with open("a.cinch", "rb") as file:
            source = Counting(file)
            _native.extract_share(cinch.open(source)._opened(), "out", _native.ExtractOptions(), index, 4)
            counts.append(source.count)
    assert size <= sum(counts) < 1.15 * size and max(counts) < 0.45 * size
