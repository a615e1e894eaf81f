"""Piecewise-linear paths under occasionally binding constraints (Guerrieri and Iacoviello 2015).

After each surprise, guess in which periods each constraint binds. The slack solution holds once none does,
and gives the earlier periods' rules by backward recursion. Then check the conditions along the path that
follows, and guess again. The guesses are those of Dynare's OccBin, so where several paths exist it is the
same one that is found.
"""

from typing import NamedTuple, Protocol

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ..runtime.status import Status
from . import lapack

#: Two sides of a condition are equal if they differ by less than this share of their size.
_TIE = 1e-10
_LARGEST_COEFFICIENT = 1e13


class Conditions(Protocol):
    """When each constraint starts and stops binding. It is hashable, as part of a compiled program."""

    @property
    def watched(self) -> tuple[int, ...]:
        """The variables that they read."""

    @property
    def strict(self) -> tuple[tuple[bool, bool], ...]:
        """For each constraint, whether `bind` and `relax` are false where their two sides are equal."""

    def __call__(
        self, levels: Float[Array, "time watched"], thresholds: Array
    ) -> Float[Array, "constraints 2 2 time"]:
        """The two sides of `bind` and of `relax`. A condition holds where its first is the smaller."""


class Search(NamedTuple):
    """How many periods ahead the conditions are checked, and how the guesses go."""

    horizon: int = 200
    most_guesses: int = 30
    #: Whether a guess frees only the last period of a spell, as with Dynare's `curb_retrench`.
    cautious: bool = False
    #: Whether the first guess after a surprise is that nothing binds, and not what was expected before.
    afresh: bool = False


class Regimes(eqx.Module):
    """F x_{t+1} + G x_t + H x_{t-1} + E eps_t + constant = 0, in deviations from the slack steady state.

    Bit j of a regime's number says whether constraint j binds. In regime 0, x_t = X x_{t-1}[lagged].
    """

    F: Float[Array, "regimes n led"]
    G: Float[Array, "regimes n n"]
    H: Float[Array, "regimes n lagged"]
    E: Float[Array, "regimes n m"]
    constant: Float[Array, "regimes n"]
    X: Float[Array, "n lagged"]
    steady_state: Float[Array, " n"]
    #: The numbers in the conditions.
    thresholds: Array
    led: tuple[int, ...] = eqx.field(static=True)
    lagged: tuple[int, ...] = eqx.field(static=True)
    conditions: Conditions = eqx.field(static=True)
    search: Search = eqx.field(static=True)

    def rule(self, regime: Array, following: Array, known: Array | None = None) -> Array:
        """[T k R] in x_t = T x_{t-1}[lagged] + k + R eps_t, from the next period's and a `known` shock."""
        count, E = len(self.lagged), self.E[regime]
        ahead = self.F[regime] @ following[np.array(self.led, int), : count + 1]
        now = self.G[regime] + ahead[:, :count] @ np.eye(len(self.X))[np.array(self.lagged, int)]
        constant = self.constant[regime] + ahead[:, count] + (0.0 if known is None else E @ known)
        return -lapack.solve(now, jnp.hstack([self.H[regime], constant[:, None], E]))

    @property
    def slack_rule(self) -> Array:
        return self.rule(jnp.array(0), jnp.pad(self.X, ((0, 0), (0, 1))))


class PiecewisePath(NamedTuple):
    """From the first period for which no path is found, the `deviations` are NaN."""

    deviations: Float[Array, "time n"]
    binding: Bool[Array, "time constraints"]
    status: Int[Array, ""]


class _Plan(NamedTuple):
    """What agents expect. Only the first `length` periods have rules of their own."""

    binding: Bool[Array, "horizon constraints"]
    rules: Float[Array, "horizon n wide"]
    length: Int[Array, ""]
    status: Int[Array, ""]


class _News(NamedTuple):
    """Known shocks, in the first `length` periods ahead. One of zero counts too, as it has a derivative."""

    shocks: Float[Array, "horizon m"]
    length: Int[Array, ""]


def piecewise_path(
    regimes: Regimes,
    surprises: Float[Array, "time m"],
    start: Float[Array, " lagged"] | None = None,
    known: Float[Array, "time m"] | None = None,
) -> PiecewisePath:
    """The path from `start`, or from the steady state. Agents learn all `known` shocks in the first period.

    It works under `jit`, `vmap` and forward derivatives.
    """
    lagged, slack, count = np.array(regimes.lagged, int), regimes.slack_rule, len(surprises)
    horizon = regimes.search.horizon + 1 + (0 if known is None else len(known))
    outlook, surprises = _slack_outlook(regimes, horizon), jnp.asarray(surprises)
    news = None if known is None else jnp.pad(known, ((0, horizon), (0, 0)))
    # A plan stands until the next surprise, or until half of the horizon that it checked has passed.
    periods = jnp.arange(count)
    surprised = lax.cummin(jnp.where(jnp.any(surprises != 0, axis=1), periods, count), reverse=True)
    ends = jnp.minimum(jnp.append(surprised[1:], count), periods + horizon // 2)

    def stretch(carry: tuple) -> tuple:
        first, state, plan, rows = carry
        ahead = None if news is None else _News(lax.dynamic_slice_in_dim(news, first, horizon), count - first)
        plan = _search(regimes, outlook, plan, state, surprises[first], ahead)

        def step(period: Array, carry: tuple) -> tuple:
            (state, rows), age = carry, period - first
            rule = jnp.where(age < plan.length, plan.rules[age], slack)
            x = rule @ jnp.concatenate([state, jnp.ones(1), surprises[period]])
            own = x, plan.binding[age]
            return x[lagged], tuple(old.at[period].set(new) for old, new in zip(rows, own, strict=True))

        end = jnp.where(plan.status == Status.OK, ends[first], first)
        state, rows = lax.fori_loop(first, end, step, (state, rows))
        expected = lax.dynamic_slice_in_dim(
            jnp.pad(plan.binding, ((0, horizon), (0, 0))), end - first, horizon
        )
        return end, state, plan._replace(binding=expected & (not regimes.search.afresh)), rows

    nothing = jnp.zeros((horizon, len(regimes.conditions.strict)), bool)
    plan = _Plan(nothing, jnp.zeros((horizon, *slack.shape)), jnp.array(0, int), jnp.int32(Status.OK))
    blank = jnp.full((count, len(slack)), jnp.nan), jnp.zeros((count, nothing.shape[1]), bool)
    _, _, plan, (deviations, binding) = lax.while_loop(
        lambda carry: (carry[0] < count) & (carry[2].status == Status.OK),
        stretch,
        (
            jnp.array(0, int),
            jnp.zeros(len(lagged)) if start is None else jnp.asarray(start),
            plan,
            blank,
        ),
    )
    return PiecewisePath(deviations, binding, plan.status)


def _slack_outlook(regimes: Regimes, horizon: int) -> Float[Array, "horizon watched lagged"]:
    """The watched variables in each later period, from the lagged ones, while nothing binds."""
    outlook = regimes.X[np.array(regimes.conditions.watched, int)][None]
    power = regimes.X[np.array(regimes.lagged, int)]
    while len(outlook) < horizon:
        outlook, power = jnp.concatenate([outlook, outlook @ power]), power @ power
    return outlook[:horizon]


def _search(
    regimes: Regimes, outlook: Array, first: _Plan, state: Array, surprise: Array, known: _News | None
) -> _Plan:
    def attempt(carry: tuple) -> tuple:
        plan, landmark, reached_end, count, _ = carry
        plan, levels, regular = _follow(regimes, outlook, plan, state, surprise, known)
        guess, defined = _next_guess(regimes, plan.binding, levels)
        settled, reached_end = jnp.all(guess == plan.binding), reached_end | guess[-1].any()
        cycles = jnp.all(guess == landmark)
        status = jnp.select(
            [regular & defined & settled & ~guess[-1].any(), reached_end, ~regular, ~defined, cycles],
            [
                Status.OK,
                Status.ALWAYS_BINDING,
                Status.SINGULAR_REGIME,
                Status.UNDEFINED_CONDITION,
                Status.REGIMES_CYCLE,
            ],
            Status.REGIMES_UNSETTLED,
        ).astype(jnp.int32)
        # Brent's way to find a cycle: compare with the guess at the last power of two.
        landmark = jnp.where(count & (count - 1) == 0, guess, landmark)
        again = regular & defined & ~settled & ~cycles & (count < regimes.search.most_guesses)
        return plan._replace(binding=guess, status=status), landmark, reached_end, count + 1, again

    start = first, first.binding, jnp.array(False), jnp.array(1, int), jnp.array(True)
    return lax.while_loop(lambda carry: carry[-1], attempt, start)[0]


def _follow(
    regimes: Regimes, outlook: Array, plan: _Plan, state: Array, surprise: Array, known: _News | None
) -> tuple[_Plan, Float[Array, "horizon watched"], Array]:
    """The rules under a guess, the watched levels, and whether every period's equations had a solution."""
    lagged, watched = np.array(regimes.lagged, int), np.array(regimes.conditions.watched, int)
    (horizon, count), periods = plan.binding.shape, jnp.arange(len(plan.binding))
    regime = jnp.sum(plan.binding * 2 ** np.arange(count), axis=1)
    special = (regime > 0) if known is None else (regime > 0) | (periods < known.length)
    length = jnp.max(jnp.where(special, periods, 0)) + 1

    last = jnp.pad(regimes.X, ((0, 0), (0, 1 + len(surprise))))

    def backward(done: Array, carry: tuple) -> tuple:
        (following, rules, largest), period = carry, length - 1 - done
        rule = regimes.rule(regime[period], following, None if known is None else known.shocks[period])
        slopes = jnp.abs(rule.at[:, len(lagged)].set(0.0))
        return rule, rules.at[period].set(rule), largest + slopes.sum()

    _, rules, largest = lax.fori_loop(0, length, backward, (last, plan.rules, jnp.zeros(())))

    def forward(period: Array, carry: tuple) -> tuple:
        state, head = carry
        x = rules[period] @ jnp.concatenate([state, jnp.ones(1), surprise * (period == 0)])
        return x[lagged], head.at[period].set(x[watched])

    state, head = lax.fori_loop(0, length, forward, (state, jnp.zeros((horizon, len(watched)))))
    deviations = lax.dynamic_update_slice_in_dim(
        jnp.pad(head, ((0, horizon), (0, 0))), outlook @ state, length, 0
    )
    levels = regimes.steady_state[watched] + deviations[:horizon]
    return plan._replace(rules=rules, length=length), levels, largest < _LARGEST_COEFFICIENT


def _next_guess(regimes: Regimes, binding: Array, levels: Array) -> tuple[Array, Array]:
    """And whether the conditions that it needs have values."""
    sides, strict = regimes.conditions(levels, regimes.thresholds), np.array(regimes.conditions.strict)
    to_bind, to_relax = (sides[:, which, 1] - sides[:, which, 0] for which in (0, 1))
    # A binding equation may set the two sides of `relax` equal, and rounding must not then decide it.
    size = jnp.abs(sides[:, 1]).sum(axis=1)
    tie = _TIE * jnp.max(size, axis=1, keepdims=True, initial=0.0, where=jnp.isfinite(size))
    binds = jnp.where(strict[:, :1], to_bind > 0, to_bind >= 0).T
    relaxes = jnp.where(strict[:, 1:], to_relax > tie, to_relax >= -tie).T & binding
    if regimes.search.cautious:
        relaxes &= lax.cumsum(relaxes.astype(int), reverse=True) == 1
    defined = ~jnp.isnan(jnp.where(binding, to_relax.T, to_bind.T)).any() & jnp.isfinite(levels).all()
    return (binding | binds) & ~relaxes, defined
