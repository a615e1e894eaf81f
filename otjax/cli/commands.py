"""Running a parsed command."""

import argparse
import contextlib
import sys

from ..errors import SolutionError
from ..readers.dynare.mode_file import saved_mode
from . import (
    check_command,
    diagnose_commands,
    evaluate_command,
    filter_command,
    fit_commands,
    monte_carlo_command,
)
from .inputs import load_model
from .outputs import Messages, Outcome, check_outputs, deliver
from .values import is_saved_fit

_COMMANDS = {
    "demo": fit_commands.demo,
    "fit": fit_commands.fit,
    "forecast": fit_commands.forecast,
    "evaluate-forecasts": evaluate_command.run,
    "diagnose": diagnose_commands.diagnose,
    "compare": diagnose_commands.compare,
    "filter": filter_command.run,
    "check": check_command.run,
    "monte-carlo": monte_carlo_command.run,
}


def run(options: argparse.Namespace) -> None:
    messages = Messages(options)
    check_outputs(options)
    with messages.showing_warnings():
        # Only the result may reach stdout, whatever a library prints.
        with contextlib.redirect_stdout(sys.stderr):
            outcome = _outcome(options, messages)
        deliver(outcome, options, messages)


def _outcome(options: argparse.Namespace, messages: Messages) -> Outcome:
    """Dynare never tries the initial values of a file with a `mode_file`, so they may have no solution."""
    try:
        return _COMMANDS[options.command](options, messages)
    except SolutionError:
        if (
            options.command not in ("fit", "forecast", "diagnose")
            or options.params
            or is_saved_fit(options.model)
        ):
            raise
        if not (mode := saved_mode(load_model(options.model, options))):
            raise
    messages.warn(
        "The model has no unique solution at its initial values, so the search starts from its "
        "mode_file after all."
    )
    options.params = [f"{name}={value!r}" for name, value in mode.items()]
    return _COMMANDS[options.command](options, messages)
