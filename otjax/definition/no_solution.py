"""Why a linear model has no unique solution, worked out on the host for an error message."""

import numpy as np

from ..errors import listed
from ..linalg.stein import UNIT_RADIUS
from ..runtime.status import Status
from ..runtime.wording import as_typed, either
from .equations import Equations, Linearization


def diagnose(equations: Equations, linear: Linearization, status: Status) -> str | None:
    """A message with the count of roots and the variables involved; None if the equations are sound."""
    identity = np.eye(len(equations.variables))
    names, labels = np.array(equations.variables), np.array(equations.equation_labels)
    led, lagged = list(equations.led), list(equations.lagged)
    F, G, H = np.asarray(linear.F), np.asarray(linear.G), np.asarray(linear.H)
    if (broken := ~np.isfinite(np.hstack([F, G, H, linear.E])).all(axis=1)).any():
        return (
            f"the coefficients of {listed(labels[broken], 4)} are not finite. "
            "Look for a division by zero, or a root or logarithm of a negative number."
        )
    if not Status.NO_STABLE_SOLUTION <= status <= Status.SINGULAR_EQUATIONS:
        return None

    pencil = _balanced(F @ identity[led] * (0.6 + 0.9j) + G + H @ identity[lagged] / (0.6 + 0.9j))
    left, values, right = np.linalg.svd(pencil)
    if (null := values < 1e-11 * max(values[0], 1e-300)).any():
        redundant, free = (np.abs(basis).max(axis=1) > 1e-6 for basis in (left[:, null], right[null].T))
        return (
            f"the model has a redundant equation: {listed(labels[redundant], 6)} are not independent, which "
            f"leaves {listed(names[free])} undetermined. Replace one of them with the equation that "
            "is missing."
        )

    moduli, modes = _roots(F @ identity[led], G, H, identity[lagged])
    if status != Status.MANY_SOLUTIONS and (repeats := _split_unit_root(moduli)):
        return (
            f"the model has {repeats} unit roots, some of them repeated so often that rounding error hides "
            "whether its solution is stable. Write those trends in differences."
        )
    stable = int(np.sum(moduli < UNIT_RADIUS))
    unstable = len(lagged) + len(led) - stable
    count = f"{_counted(unstable, 'unstable root')} for {_counted(len(led), 'forward-looking variable')}"
    count += f" ({listed(names[led])})" if led else ""
    if stable > len(lagged):
        involved = _ranked(names[led], modes[len(lagged) :, stable - 1][led])
        return (
            f"the model has many stable solutions: {count}. Check the timing of stocks (a capital stock "
            f"chosen last period is k(-1), not k) and the policy rule, or allow a sunspot with "
            + either(f'sunspots=["{involved[0]}"].', as_typed("--sunspots", involved[0]) + ".")
        )
    if stable < len(lagged):
        involved = _ranked(names[lagged], modes[: len(lagged), stable])
        return (
            f"the model has no stable solution: {count}. The smallest unstable root, of modulus "
            f"{moduli[stable]:.6g}, moves {listed(involved, 5)}. Check the timing of stocks (a capital stock "
            "chosen last period is k(-1), not k), and for an autoregressive coefficient above one."
        )
    reach = np.linalg.svd(modes[: len(lagged), :stable])[0][:, -1] if lagged else np.zeros(0)
    return (
        f"the rank condition fails: there are {count}, but no jump in those can offset the explosive part of "
        f"{listed(_ranked(names[lagged], reach), 5)}. One block of the model is explosive while another is "
        "indeterminate: check the timing in each."
    )


def _roots(F: np.ndarray, G: np.ndarray, H: np.ndarray, select: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Moduli in rising order, and eigenvectors, of the system in (lagged variables, all variables)."""
    from scipy.linalg import block_diag, eig

    ahead = block_diag(np.eye(len(select)), F)
    now = np.block([[np.zeros((len(select),) * 2), select], [-H, -G]])
    (top, bottom), modes = eig(now, ahead, homogeneous_eigvals=True)
    moduli = np.abs(top) / np.maximum(np.abs(bottom), 1e-150)
    order = np.argsort(moduli)
    return moduli[order], modes[:, order]


def _split_unit_root(moduli: np.ndarray) -> int:
    """How many roots rounding has spread about the circle, if that alone makes one look explosive."""
    for width in 1e-3, 1e-4, 1e-5:
        near = np.log(moduli[np.abs(moduli - 1) < width])
        if len(near) > 2 and abs(near.sum()) < 1e-9 and near.max() > np.log(UNIT_RADIUS):
            return len(near)
    return 0


def _balanced(matrix: np.ndarray) -> np.ndarray:
    for axis in (1, 0, 1):
        size = np.abs(matrix).max(axis=axis, keepdims=True)
        matrix = matrix / np.where(size > 0, size, 1)
    return matrix


def _ranked(names: np.ndarray, loadings: np.ndarray) -> list[str]:
    sizes = np.abs(loadings)
    return [str(names[place]) for place in np.argsort(-sizes) if sizes[place] >= 1e-3 * sizes.max()]


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
