"""Ctrl-C while the command imports otjax. This module is imported first, and imports nothing that is slow."""

import _signal  # type: ignore[import-not-found]  # `signal` takes milliseconds, to make its enums.
import os
import sys

INTERRUPTED = 130


def exit_at_once(*_: object) -> None:
    try:
        os.write(2, b"Interrupted.\n")
    finally:
        os._exit(INTERRUPTED)


def _is_the_command() -> bool:
    """A program that imports otjax keeps its own handling of signals."""
    if sys.argv[:1] == ["-m"]:
        return sys.orig_argv[-len(sys.argv)].removeprefix("-m") == "otjax"
    return bool(sys.argv) and os.path.basename(sys.argv[0]) in ("otjax", "otjax.exe")


if _is_the_command() and _signal.getsignal(_signal.SIGINT) is _signal.default_int_handler:
    _signal.signal(_signal.SIGINT, exit_at_once)
