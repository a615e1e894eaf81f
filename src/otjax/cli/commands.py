"""Running a parsed command."""

import argparse
import contextlib
import sys

from . import checking, filtering, fitting, studies
from .outputs import Messages, check_outputs, deliver

_COMMANDS = {
    "demo": fitting.demo,
    "fit": fitting.fit,
    "forecast": fitting.forecast,
    "filter": filtering.run,
    "check": checking.run,
    "monte-carlo": studies.run,
}


def run(options: argparse.Namespace) -> None:
    messages = Messages(options)
    check_outputs(options)
    with messages.showing_warnings():
        # Only the result may reach stdout, whatever a library prints.
        with contextlib.redirect_stdout(sys.stderr):
            outcome = _COMMANDS[options.command](options, messages)
        deliver(outcome, options, messages)
