"""Ending the command's process promptly on Ctrl-C.

Python alone does not: it sees no signal while XLA compiles, drops one that arrives in a garbage collector's
callback, and can crash if it shuts down while XLA's threads are at work, or if an import is cut short.
"""

import contextlib
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from types import FrameType
from typing import Any, NoReturn

from ..runtime.early_interrupt import INTERRUPTED, exit_at_once
from ..runtime.files import remove_unfinished

#: How long the main thread has to notice, and then to save its finished chunks.
_SECONDS_TO_NOTICE, _SECONDS_TO_SAVE = 0.5, 30.0


@contextlib.contextmanager
def exit_on_interrupt() -> Iterator[None]:
    if signal.getsignal(signal.SIGINT) not in (signal.default_int_handler, exit_at_once):
        yield  # As in a background job, which is meant to ignore Ctrl-C.
        return
    received, unwinding, leaving = threading.Event(), threading.Event(), threading.RLock()
    reader, writer = socket.socketpair()

    def leave() -> NoReturn:
        with leaving:
            remove_unfinished()
            with contextlib.suppress(OSError):
                os.write(2, b"Interrupted.\n")
            os._exit(INTERRUPTED)

    def watch() -> None:
        while reader.recv(1) != bytes([signal.SIGINT]):
            pass
        deadline = time.monotonic() + _SECONDS_TO_SAVE
        time.sleep(_SECONDS_TO_NOTICE)
        while unwinding.is_set() and time.monotonic() < deadline:
            time.sleep(0.05)
        leave()

    def unwind(_: int, frame: FrameType | None) -> None:
        if _is_importing(frame):
            leave()
        received.set()
        unwinding.set()
        raise KeyboardInterrupt

    def dropped(error: Any) -> None:
        if isinstance(error.exc_value, KeyboardInterrupt):
            unwinding.clear()
        else:
            sys.__unraisablehook__(error)

    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach())
    sys.unraisablehook = dropped
    threading.Thread(target=watch, daemon=True).start()
    try:
        signal.signal(signal.SIGINT, unwind)
        yield
    finally:
        if received.is_set():
            leave()
        signal.signal(signal.SIGINT, exit_at_once)


def _is_importing(frame: FrameType | None) -> bool:
    """An extension module may abort, or print a traceback, if an exception reaches it as it loads."""
    while frame is not None and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is not None
