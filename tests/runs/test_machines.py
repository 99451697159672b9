"""Clusters, cold caches and read-only installations, with real processes."""

import json
import os
import platform
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import mcsim
import mcsim_kernels
from tests.helpers import command, digits


def dask(*arguments, folder):
    line = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    line += ["--dashboard-address", "127.0.0.1:0"]
    return subprocess.Popen(line, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler's address and its two workers, which have a folder of their own."""
    folder = tmp_path_factory.mktemp("cluster")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    processes = [dask("scheduler", "--port", str(port), folder=folder)]
    processes += [
        dask("worker", address, "--nthreads", "1", "--no-nanny", folder=folder) for _ in "ab"
    ]
    try:
        from distributed import Client

        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_same_digits_though_a_worker_is_killed(cluster):
    address, workers = cluster
    options = {"trials": 2.5e6, "keep": "all"}
    killed_midway = []

    def kill_one():
        while not list(Path("cluster/trials").glob("*.parquet")):
            time.sleep(0.002)
        workers[0].kill()
        killed_midway.append(not Path("cluster/summary.parquet").exists())

    threading.Thread(target=kill_one, daemon=True).start()
    remote = mcsim.run("pile-group", scheduler=address, out="cluster", **options)
    assert killed_midway == [True]
    assert digits(remote) == digits(mcsim.run("pile-group", out="local", **options))
    assert (
        mcsim.open_result("cluster").trials().to_table()
        == mcsim.open_result("local").trials().to_table()
    )

    # The worker never sees the model's file: it is gone before the run starts.
    command("examples", "python-footing")
    study = mcsim.load_study("python-footing.toml")
    Path("python-footing.py").unlink()
    options = {"method": "importance", "trials": 20_000}
    assert digits(mcsim.run(study, scheduler=address, **options)) == digits(
        mcsim.run(study, jobs=1, **options)
    )


def launch(**environment):
    line = [sys.executable, "-m", "mcsim", "run", "resistance-load", "--no-store", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(line, env=os.environ | environment, **pipes)


@pytest.mark.slow
def test_several_processes_share_a_cold_cache_and_say_that_they_compile():
    cache = {"NUMBA_CACHE_DIR": str(Path("cache").absolute())}
    replies = [process.communicate() for process in [launch(**cache) for _ in range(3)]]
    replies.append(launch(**cache).communicate())
    expected = digits(mcsim.run("resistance-load"))
    assert all(digits(json.loads(out)) == expected for out, _ in replies)
    assert any("Compiling" in err for _, err in replies[:3]) and "Compiling" not in replies[3][1]


@pytest.mark.slow
def test_an_installation_with_nowhere_to_write_a_cache():
    # A file in place of each cache folder stops even root, whom permissions would not.
    ignored = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(
        Path(mcsim_kernels.__file__).parent, "site/mcsim_kernels", ignore=ignored
    )
    blocked = Path(copy, "__pycache__").absolute()
    blocked.touch()
    homes = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"), str(blocked)
    )
    places = os.pathsep.join([str(blocked.parent.parent), str(Path(mcsim.__file__).parents[1])])
    out, err = launch(PYTHONPATH=places, **homes).communicate()
    assert "Compiling" in err and digits(json.loads(out)) == digits(mcsim.run("resistance-load"))


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="AVX2 is x86's.")
def test_for_avx2_alone_an_expression_s_kernels_use_its_vectors_and_give_the_same_answer():
    script = (
        "import gc, json, mcsim; from numba.core.registry import CPUDispatcher\n"
        "result = mcsim.run('resistance-load').to_dict()\n"
        "kernels = [k for k in gc.get_objects() if type(k) is CPUDispatcher and k.signatures]\n"
        "code = {k.__name__: ''.join(k.inspect_asm().values()) for k in kernels}\n"
        "print(json.dumps([result, code]))"
    )
    target = {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx2,+fma",
        "NUMBA_CACHE_DIR": "cache",
    }
    printed = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | target, text=True
    )
    theirs, code = json.loads(printed)
    assert [name for name, assembly in code.items() if "zmm" in assembly] == []
    vectorised = {name for name, assembly in code.items() if re.search(r"pd\s.*ymm", assembly)}
    assert {"fill_normals", "to_physical", "run_program", "add_block"} <= vectorised
    assert re.search(r"vfmadd\w+pd.*ymm", code["fill_normals"])
    ours = mcsim.run("resistance-load").to_dict()
    assert theirs["limit_states"] == ours["limit_states"]
    assert theirs["responses"]["load"]["std"] == pytest.approx(
        ours["responses"]["load"]["std"], rel=1e-12
    )


@pytest.mark.slow
def test_a_console_that_is_not_utf_8():
    line = [
        sys.executable,
        "-m",
        "mcsim",
        "evaluate",
        "resistance-load",
        "--set",
        "model.responses.荷重=load",
    ]
    done = subprocess.run(
        line, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
    )
    assert done.returncode == 0 and rb"\u8377\u91cd" in done.stdout
