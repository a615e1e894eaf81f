"""The `otjax` command. This module and `parser` import nothing heavy, so that `--help` is quick."""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from ..errors import OtjaxError
from ..runtime.early_interrupt import INTERRUPTED
from ..runtime.wording import naming_flags
from .interrupts import exit_on_interrupt
from .parser import all_flags, parse


def program() -> NoReturn:
    """The command as a process of its own."""
    # Imports make millions of objects that are never freed, and searching them for garbage is slow.
    gc.set_threshold(200_000, 20, 100)
    # Tiled kernels take longer to compile and gain nothing on small matrices. XLA takes this option only for
    # a whole process, so the library leaves it to its caller.
    os.environ.setdefault("XLA_FLAGS", "--xla_backend_extra_options=xla_cpu_disable_tiled_emitter")
    with exit_on_interrupt():
        code = _exit_code(sys.argv[1:])
    gc.freeze()
    sys.exit(code)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit code: 0, 1 for input that cannot be used, 2 for wrong usage."""
    try:
        return _exit_code(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED


def _exit_code(arguments: Sequence[str]) -> int:
    try:
        options = parse(arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        with naming_flags(all_flags()):
            _run(options)
    except OtjaxError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print("Error: out of memory. Ask for fewer periods, samples or starts.", file=sys.stderr)
        return 1
    except BrokenPipeError:
        # The reader has gone, as after `| head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0


def _run(options: argparse.Namespace) -> None:
    """The one place where a command starts its heavy imports."""
    from ..runtime.disk_cache import use_cache
    from .commands import run

    use_cache()
    run(options)
