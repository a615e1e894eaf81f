"""Running a parsed command."""

import argparse
import contextlib
import sys

from . import (
    analysis_commands,
    check_command,
    diagnose_commands,
    evaluate_command,
    filter_command,
    fit_commands,
    monte_carlo_command,
    respond_command,
)
from .outputs import Messages, check_outputs, deliver

_COMMANDS = {
    "demo": fit_commands.fit,
    "fit": fit_commands.fit,
    "forecast": analysis_commands.forecast,
    "responses": analysis_commands.responses,
    "decompose": analysis_commands.decompose,
    "evaluate-forecasts": evaluate_command.run,
    "diagnose": diagnose_commands.diagnose,
    "compare": diagnose_commands.compare,
    "filter": filter_command.run,
    "check": check_command.run,
    "respond": respond_command.run,
    "monte-carlo": monte_carlo_command.run,
}


def run(options: argparse.Namespace) -> None:
    messages = Messages(options)
    check_outputs(options)
    with messages.showing_warnings():
        # Only the result may reach stdout, whatever a library prints.
        with contextlib.redirect_stdout(sys.stderr):
            outcome = _COMMANDS[options.command](options, messages)
        deliver(outcome, options, messages)
