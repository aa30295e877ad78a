import json
import socket
import subprocess
from contextlib import ExitStack

import pytest
from commands import cflg, hard_network, running, table, wait_until

from cflg.experiments import cluster

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def address_in(path):
    try:
        return json.loads(path.read_text())["address"]
    except (OSError, ValueError):
        return None


def test_a_batch_survives_the_loss_of_a_worker(tmp_path):
    """The batch names its files from a folder of its own, so the workers could not open them."""
    home, away = tmp_path / "home", tmp_path / "away"
    (home / "nets").mkdir(parents=True)
    away.mkdir()
    for seed in range(5):
        hard_network(home / "nets" / f"town{seed}.txt", seed)

    with ExitStack() as stack:

        def dask(*arguments):
            settings = {"cwd": away, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            return stack.enter_context(running(*arguments, *LOOPBACK, module="dask", **settings))

        dask("scheduler", "--port", 0, "--scheduler-file", tmp_path / "scheduler.json")
        address = wait_until(lambda: address_in(tmp_path / "scheduler.json"))
        victim = dask("worker", address, "--no-nanny", "--nthreads", 1)
        dask("worker", address, "--no-nanny", "--nthreads", 1)
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)

        arguments = ["--delta", "3x", "--time-limit", 1, "--output", "out", "--scheduler", address]
        batch = stack.enter_context(running("batch", "nets", *arguments, cwd=home))
        results = home / "out" / "results.csv"
        wait_until(lambda: table(results) and all(client.processing().values()))
        victim.kill()
        assert batch.wait() == 0
        assert len(client.nthreads()) == 1

    rows = table(results)
    assert [row["instance"] for row in rows] == [f"town{seed}.txt" for seed in range(5)]
    for row in rows:
        files = home / "nets" / row["instance"], home / "out" / row["solution"]
        assert cflg("verify", *files).exit_code == 0


def test_a_missing_scheduler_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    (tmp_path / "net.txt").write_text("2 1\n1 2 1\n")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        result = cflg("batch", tmp_path, "--output", tmp_path / "out", "--scheduler", address)
    assert result.exit_code == 2
    assert f"no Dask scheduler answers at {address}" in result.stderr
