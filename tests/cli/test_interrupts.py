"""Ctrl-C ends the command's process, whatever it is doing."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import otjax

SCRIPT = """
import gc, hashlib, signal, sys, time
from otjax import cli
from otjax.runtime.files import replace_atomically

def wait():
    print("ready", flush=True)
    time.sleep(1000)

def native():  # Like the compiler, it lets other threads run and heeds no signal.
    print("ready", flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)

def collecting():  # Python drops an exception that is raised in such a callback.
    gc.callbacks.append(lambda *_: gc.callbacks.clear() or wait())
    gc.collect()
    time.sleep(1000)

def saving():
    try:
        wait()
    finally:
        time.sleep(1)
        open("saved", "w").close()

def run(_):
    with replace_atomically("report.html"):
        globals()[sys.argv[-1]]()

signal.signal(signal.SIGINT, signal.default_int_handler)
cli._run, cli.parse = run, lambda _: None
cli.program()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("work", "kept"), [("native", []), ("collecting", []), ("saving", ["saved"])])
def test_ctrl_c_ends_the_process_and_leaves_only_finished_files(work, kept, tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", SCRIPT, work], cwd=tmp_path, text=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.3)
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=20)[1]
        finally:
            process.kill()
    assert (process.returncode, errors) == (130, "Interrupted.\n")
    assert [path.name for path in tmp_path.iterdir()] == kept


#: As `sitecustomize`, it presses Ctrl-C when a module is first imported, and spoils the exception as an
#: extension module would.
PRESSING = """
import os, signal, sys

class Pressing:
    def find_spec(self, name, *_):
        if name == os.environ["PRESS_AT"]:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                os._exit(99)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Pressing())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("start", "module", "code"),
    [
        (["-m", "otjax"], "lazy_loader", 130),
        (["bin/otjax"], "otjax.cli.parser", 130),
        (["bin/otjax"], "numpy", 130),
        (["-c", "import otjax"], "lazy_loader", 99),
    ],
)
def test_ctrl_c_during_start_up_ends_the_command_but_not_a_users_program(start, module, code, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(PRESSING)
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/otjax").write_text("from otjax.cli import program\nprogram()\n")
    folders = os.pathsep.join([str(tmp_path), str(Path(otjax.__file__).parents[1])])
    environment = os.environ | {"PRESS_AT": module, "PYTHONPATH": folders}
    done = subprocess.run(
        [sys.executable, *start, "demo"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (code, "Interrupted.\n" if code == 130 else "")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_while_the_watching_thread_starts_gives_no_traceback():
    script = """
import signal, threading
from otjax import cli
from otjax.runtime.early_interrupt import exit_at_once

signal.signal(signal.SIGINT, exit_at_once)
threading.Thread.start = lambda _: signal.raise_signal(signal.SIGINT)
cli.program()
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (ended.returncode, ended.stderr) == (130, "Interrupted.\n")
