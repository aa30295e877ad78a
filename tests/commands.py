"""Running the command line from tests: in this process, or as a process of its own."""

import csv
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from click.testing import CliRunner

from cflg.cli import main

ROOT = Path(__file__).parent.parent
PATH8 = ROOT / "instances" / "path8.txt"

WINDOWS = sys.platform == "win32"
needs_posix = pytest.mark.skipif(WINDOWS, reason="needs a shell, or the signals or limits of Unix")

OWN_TERMINAL = {"creationflags": subprocess.CREATE_NO_WINDOW} if WINDOWS else {"process_group": 0}
"""The settings of a process at which `press_ctrl_c` can be aimed."""

_CTRL_C = """
import ctypes, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1]))
kernel.SetConsoleCtrlHandler(None, True)
assert kernel.GenerateConsoleCtrlEvent(0, 0)
"""


def cflg(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@contextmanager
def running(*arguments, module="cflg", **settings):
    """Yield `python -m module` as a process that does not outlive the block."""
    settings = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "encoding": "utf-8",
    } | settings
    with subprocess.Popen(
        [sys.executable, "-m", module, *map(str, arguments)], **settings
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def press_ctrl_c(process):
    """Interrupt a process and its children, as its terminal would."""
    if WINDOWS:
        words = sys.executable, "-c", _CTRL_C, str(process.pid)
        subprocess.run(words, check=True, creationflags=subprocess.DETACHED_PROCESS)
    else:
        os.killpg(process.pid, signal.SIGINT)


def wait_until(condition, patience=180):
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def table(path):
    """The rows of a CSV file, or none if it is not there yet."""
    if not path.exists():
        return []
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def hard_network(path, seed=0):
    """Write a network that no short run solves to optimality at the radius 3x, about 300."""
    assert (
        cflg("generate", "streets", "--edges", 3000, "--seed", seed, "--output", path).exit_code
        == 0
    )
    return path
