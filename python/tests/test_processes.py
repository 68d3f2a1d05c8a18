"""The GIL, signals, forks and the command."""

import os
import signal
import socket
import subprocess
import sys
import sysconfig
import threading
import time
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from trees import PROSE, noise

import cinch

COMMAND = Path(sysconfig.get_path("scripts"), "cinch")


def in_forked_child(check):
    if (child := os.fork()) == 0:
        signal.alarm(60)
        try:
            os._exit(0 if check() else 1)
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0


def start(*command):
    def hear_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=hear_ctrl_c)


def has_open(process, folder):
    return any(
        folder in descriptor.resolve().parents for descriptor in Path(f"/proc/{process.pid}/fd").iterdir()
    )


@pytest.fixture
def silent_server():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        yield server, f"http://127.0.0.1:{server.getsockname()[1]}/a.cinch"


def test_other_threads_run_while_a_job_waits(tree):
    cinch.create("a.cinch", tree)
    with ThreadingHTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            assert cinch.open(f"http://127.0.0.1:{server.server_port}/a.cinch").read("in/prose.txt") == PROSE
        finally:
            server.shutdown()


def test_ctrl_c_stops_a_wait_for_a_server(silent_server, monkeypatch):
    server, url = silent_server
    monkeypatch.setenv("CINCH_TIMEOUT", "600")
    child = start(sys.executable, "-c", f"import cinch; cinch.open({url!r})")
    with server.accept()[0]:
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=60)[1].endswith("KeyboardInterrupt\n")


@pytest.mark.parametrize(
    ("command", "last_words"),
    [
        (
            [sys.executable, "-c", "import cinch; cinch.create('out/a.cinch', 'in', level='max')"],
            "KeyboardInterrupt",
        ),
        ([COMMAND, "create", "out/a.cinch", "in", "--level", "max"], "interrupted"),
    ],
)
def test_ctrl_c_stops_a_job_and_leaves_nothing(command, last_words):
    Path("in").write_bytes(noise(1, 20 << 20).hex().encode())
    os.mkdir("out")
    child = start(*command)
    while not has_open(child, Path("out").resolve()):
        assert child.poll() is None
        time.sleep(0.01)
    child.send_signal(signal.SIGINT)
    assert last_words in child.communicate(timeout=60)[1]
    assert os.listdir("out") == []


def test_a_forked_child_goes_on_reading(tree):
    cinch.create("a.cinch", tree)
    archive = cinch.open("a.cinch")
    file = archive.open("in/prose.txt")
    start = file.read(10)
    in_forked_child(lambda: start + file.read() == PROSE and archive.test().files == 5)
    assert start + file.read() == PROSE


def test_a_forked_child_leaves_its_parents_writer_alone():
    with cinch.open("a.cinch", "x") as writer:
        writer.writestr("before", "1")

        def misuse():
            with pytest.raises(RuntimeError, match="fork"):
                writer.writestr("child", "2")
            writer.abort()
            return True

        in_forked_child(misuse)
        writer.writestr("after", "3")
    assert cinch.open("a.cinch").namelist() == ["after", "before"]


def test_the_package_installs_the_command(tree):
    assert subprocess.check_output([COMMAND, "--version"], text=True) == f"cinch {cinch.__version__}\n"
    subprocess.check_call([COMMAND, "create", "a.cinch", "in"])
    assert subprocess.check_output([COMMAND, "cat", "a.cinch", b"in/caf\xe9"]) == b"not UTF-8"
    assert subprocess.call([COMMAND, "list", "absent.cinch"]) == 2
