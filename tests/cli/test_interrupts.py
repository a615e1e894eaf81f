"""Ctrl-C ends the command's process, whatever it is doing."""

import signal
import subprocess
import sys

import pytest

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
