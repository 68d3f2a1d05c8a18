import json
import os
import socket
import subprocess
import time
import urllib.request
import uuid
from contextlib import ExitStack

import pytest
from trees import make_tree

KEY, SECRET = "tester", "hush/secret"


@pytest.fixture(scope="session", autouse=True)
def _only_static_keys():
    """Set before any cluster starts, as its workers inherit it."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("AWS_") or name.lower().endswith("_proxy"):
                patch.delenv(name)
        patch.setenv("AWS_ACCESS_KEY_ID", KEY)
        patch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        yield


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / ".cache"))


@pytest.fixture
def tree():
    return make_tree("in")


def free_ports(count):
    with ExitStack() as stack:
        return [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)
        ]


@pytest.fixture(scope="session")
def seaweed(tmp_path_factory, _only_static_keys):
    """The URLs of SeaweedFS's S3 server and of its filer."""
    folder = tmp_path_factory.mktemp("seaweed")
    identity = {"name": KEY, "credentials": [{"accessKey": KEY, "secretKey": SECRET}], "actions": ["Admin"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
    ports = free_ports(8)
    command = (
        "weed server -dir=. -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false "
        "-master.volumeSizeLimitMB=256 -volume.max=200 -volume.minFreeSpace=0 "
        "-filer -filer.localSocket=filer.sock -s3 -s3.config=s3.json "
        "-s3.port.iceberg=0 -s3.localSocket=s3.sock"
    )
    for place, name in enumerate(["master", "volume", "filer", "s3"]):
        command += f" -{name}.port={ports[place]} -{name}.port.grpc={ports[4 + place]}"
    filer, s3 = (f"http://127.0.0.1:{port}" for port in ports[2:4])
    environment = {**os.environ, "TMPDIR": str(folder)}
    with subprocess.Popen(command.split(), cwd=folder, env=environment, stderr=subprocess.DEVNULL) as server:
        try:
            while not answers(f"{s3}/status"):
                assert server.poll() is None, "SeaweedFS did not start"
                time.sleep(0.1)
            with pytest.MonkeyPatch.context() as patch:
                patch.setenv("AWS_ENDPOINT_URL", s3)
                yield s3, filer
        finally:
            server.kill()


def answers(url):
    try:
        return urllib.request.urlopen(url).status == 200
    except OSError:
        return False


@pytest.fixture
def bucket(seaweed):
    name = uuid.uuid4().hex
    urllib.request.urlopen(urllib.request.Request(f"{seaweed[1]}/buckets/{name}/", method="POST"))
    return f"s3://{name}"
