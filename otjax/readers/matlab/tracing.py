"""What MATLAB code computes, as formulas in its inputs that hold on either side of its conditions.

The code runs once for each way through its conditions, and `select` joins the results.
"""

import collections
import contextlib
import dataclasses
from collections.abc import Callable
from typing import Any

from ..expressions import ONE, ZERO, Node, apply, number, symbol, walk
from .faults import Fault, OverLimit
from .interpreter import Interpreter
from .paths import Path, Root

#: How many ways are run, and the steps of all but the usual one.
MAX_PATHS, MAX_OTHER_STEPS = 64, 400_000


@dataclasses.dataclass
class Trace:
    results: dict[str, Node]
    #: The equation of each unknown that a solver brought in.
    roots: dict[str, Root]
    #: Each way of failing, with a formula that is 1 where it happens and 0 elsewhere.
    failures: dict[str, Node]


#: The failure where the conditions lead along a way that was never run.
UNEXPLORED = (
    "the MATLAB code has too many ways through its conditions, and these values take one that was not "
    "followed"
)


def trace(interpreter: Interpreter, run: Callable[[], dict[str, Node]], *, may_fail: bool = False) -> Trace:
    """Follow `run`. Unless it `may_fail` there, a fault at the inputs' own values is raised."""
    ends: dict[tuple[bool, ...], Trace | str] = {}
    conditions: dict[tuple[bool, ...], Node] = {}
    waiting, solutions = collections.deque[tuple[bool, ...]]([()]), dict[tuple, Any]()

    def follow() -> None:
        path = interpreter.path = Path(waiting.popleft(), solutions)
        end: Trace | str
        try:
            end = Trace(run(), path.roots, {})
        except Fault as fault:
            if isinstance(fault, OverLimit) or not (path.forced or may_fail):
                raise
            end = str(fault)
        finally:
            interpreter.path = None
        outcomes = tuple(path.decisions.values())
        ends[outcomes] = end
        for count, condition in list(enumerate(path.decisions))[len(path.forced) :]:
            conditions[outcomes[:count]] = condition
            waiting.append((*outcomes[:count], not outcomes[count]))

    follow()
    with interpreter.budget.at_most(MAX_OTHER_STEPS), contextlib.suppress(OverLimit):
        while waiting and len(ends) < MAX_PATHS:
            follow()
    usual = next(iter(ends))

    def joined(outcomes: tuple[bool, ...]) -> Trace:
        if outcomes not in conditions:
            end = ends.get(outcomes, UNEXPLORED)
            return Trace({}, {}, {end: ONE}) if isinstance(end, str) else end
        is_usual = usual[: len(outcomes) + 1] == (*outcomes, True)
        return _either(conditions[outcomes], joined((*outcomes, True)), joined((*outcomes, False)), is_usual)

    return joined(())


def _either(condition: Node, yes: Trace, no: Trace, yes_is_usual: bool) -> Trace:
    failures = {
        cause: apply("select", condition, yes.failures.get(cause, ZERO), no.failures.get(cause, ZERO))
        for cause in yes.failures | no.failures
    }
    if not (yes.results and no.results):
        return dataclasses.replace(yes if yes.results else no, failures=failures)
    roots = no.roots | yes.roots if yes_is_usual else yes.roots | no.roots
    # A solver that is not called leaves its unknown where it starts.
    sides = [
        [side.results[name] for name in yes.results]
        + [
            side.roots[name].residual if name in side.roots else symbol(name) - number(root.value)
            for name, root in roots.items()
        ]
        for side in (yes, no)
    ]
    shared = set(walk(sides[0])) & set(walk(sides[1]))
    chosen = [
        apply("select", condition, *pair)
        for pair in zip(
            _gated(sides[0], shared, condition), _gated(sides[1], shared, ONE - condition), strict=True
        )
    ]
    residuals = zip(roots.items(), chosen[len(yes.results) :], strict=True)
    roots = {name: root._replace(residual=residual) for (name, root), residual in residuals}
    return Trace(dict(zip(yes.results, chosen, strict=False)), roots, failures)


def _gated(formulas: list[Node], shared: set[Node], taken: Node) -> list[Node]:
    """Pass a branch's inputs through `select`, so that its NaN reaches no derivative when it is not taken."""
    new: dict[Node, Node] = {}
    for node in walk(formulas):
        if node.args and node not in shared:
            inputs = (
                new.get(arg) or (arg if arg.op == "number" else apply("select", taken, arg, ONE))
                for arg in node.args
            )
            new[node] = apply(node.op, *inputs)
    return [new.get(formula, formula) for formula in formulas]
