"""The first search for a steady state, from rough initial values, while a file is read."""

import graphlib

import numpy as np

from .newton import SINGULAR, StaticSystem, equilibrate
from .tolerance import allowed, terms_of


def largest_residual(solver: StaticSystem, values: np.ndarray, x: np.ndarray) -> float:
    return float(np.nan_to_num(np.abs(solver.residual(values, x)), nan=np.inf, posinf=np.inf).max())


@np.errstate(all="ignore")
def holds(solver: StaticSystem, values: np.ndarray, x: np.ndarray, share: float = 1.0) -> bool:
    """Whether every equation is within this share of its tolerance."""
    residuals, jacobian = solver.tangent(values, x)
    return bool((np.abs(residuals) <= share * allowed(terms_of(jacobian, x))).all())


@np.errstate(all="ignore")
def search(solver: StaticSystem, values: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, bool]:
    """A root and True, or else the nearest point found. Unset variables are also tried away from zero."""

    def error(x: np.ndarray) -> float:
        return largest_residual(solver, values, x)

    best = guess
    for start in [guess] + [np.where(guess == 0, level, guess) for level in (1.0, 0.5) if not guess.all()]:
        if error(start) == 0:
            return start, True
        for method in ("newton", "blocks", "whole") if np.isfinite(error(start)) else ():
            near = start if method == "newton" else _trust_region(solver, values, start, method == "blocks")
            root, _, found = solver.iterate(values, near)
            if found and holds(solver, values, root):
                return root, True
            best = min(best, near, root, key=error)
    return best, False


def _trust_region(solver: StaticSystem, values: np.ndarray, start: np.ndarray, by_blocks: bool) -> np.ndarray:
    """Minimise the residuals, of one recursive block after another as Dynare does, or of all at once."""
    from scipy.optimize import least_squares  # Slow to import, and seldom needed.

    x, everything = start.copy(), np.arange(len(start))

    def residual(part: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        x[columns] = part
        return np.nan_to_num(solver.residual(values, x)[rows], nan=1e50).clip(-1e50, 1e50)

    def jacobian(part: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        x[columns] = part
        return np.nan_to_num(solver.tangent(values, x)[1][np.ix_(rows, columns)]).clip(-1e50, 1e50)

    for block in _blocks(solver.positions, len(x)) if by_blocks else [(everything, everything)]:
        part = x[block[1]]
        options = {"x_scale": 0.1 + np.abs(part), "max_nfev": 200, "gtol": 1e-15}
        x[block[1]] = least_squares(residual, part, jacobian, args=block, **options).x
    return x


def _blocks(positions: np.ndarray, size: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The rows and columns of the smallest sets of equations that can be solved in turn."""
    from scipy.sparse import csgraph, csr_matrix

    pattern = csr_matrix((np.ones(len(positions)), np.divmod(positions, size)), (size, size))
    owner = csgraph.maximum_bipartite_matching(pattern, "row")
    owner[owner < 0] = np.setdiff1d(np.arange(size), owner)  # Unit roots leave some unmatched.
    count, labels = csgraph.connected_components(pattern[owner], connection="strong")
    needs = {block: set(labels[pattern[owner[labels == block]].indices]) - {block} for block in range(count)}
    order = graphlib.TopologicalSorter(needs).static_order()
    return [(owner[labels == block], np.flatnonzero(labels == block)) for block in order]


@np.errstate(all="ignore")
def unit_roots(
    solver: StaticSystem, values: np.ndarray, root: np.ndarray, unknowns: list[str], own_lags: list[set[str]]
) -> tuple[list[int], list[int]]:
    """Which unknowns are free and which equations redundant, if that is so at nearby parameters too."""

    def null_spaces(values: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        jacobian = solver.tangent(values, x)[1] * (1 + np.abs(x))
        if not np.isfinite(jacobian).all():
            return np.zeros((0, len(x))), np.zeros((0, len(x)))
        left, sizes, right = np.linalg.svd(equilibrate(jacobian)[0])
        return left.T[sizes <= SINGULAR * sizes[0]], right[sizes <= SINGULAR * sizes[0]]

    left, right = null_spaces(values, root)
    if not len(right):
        return [], []
    nearby = values * (1 - 1e-4 * np.cos(np.arange(len(values))) ** 2)
    other, _, found = solver.iterate(nearby, root)
    if found and holds(solver, nearby, other, 1e-5) and len(null_spaces(nearby, other)[1]) < len(right):
        return [], []
    redundant = _pivots(left)
    # Hold what follows the random walk itself if that can be told, and otherwise a state.
    walking, states = set().union(*(own_lags[k] for k in redundant)), set().union(*own_lags)
    return _pivots(
        right * [1e4 if name in walking else 1e2 if name in states else 1 for name in unknowns]
    ), redundant


def _pivots(basis: np.ndarray) -> list[int]:
    """As many independent columns as there are rows, largest first."""
    chosen = []
    for _ in range(len(basis)):
        chosen.append(int(np.linalg.norm(basis, axis=0).argmax()))
        direction = basis[:, chosen[-1]] / np.linalg.norm(basis[:, chosen[-1]])
        basis = basis - np.outer(direction, direction @ basis)
    return chosen
