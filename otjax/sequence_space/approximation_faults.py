"""Why a state space cannot stand in for a model's responses, and what to do, for an error message."""

from typing import NamedTuple

import numpy as np

from ..errors import listed
from ..statespace.state_space import StateSpace
from .basis_choice import MOST_STATES
from .response_accuracy import TOLERANCE, Accuracy


class ApproximationFaults(NamedTuple):
    observables: tuple[str, ...]
    shocks: tuple[str, ...]
    lags: int
    #: The states that a shock may take.
    allowance: int

    def of_accuracy(self, accuracy: Accuracy, limit: float, at_defaults: bool) -> str:
        """For an accuracy in which some measure exceeds this share of what it may be."""
        error, unfitted = accuracy.error.max(), accuracy.unfitted.max()
        if accuracy.persistence.max() >= min(accuracy.worst().max(), 1):
            return self.lasting(accuracy.persistence)
        artefacts = (
            "If the last lags are artefacts of truncated Jacobians, give longer Jacobians, or leave "
            "them out with trusted_lags=."
        )
        if error > limit:
            missed = (
                f"the state space misses {self._pair(accuracy.error)} by {TOLERANCE * error:.2g} of its "
                f"size, where {TOLERANCE:g} is the most allowed."
            )
        elif unfitted > limit:
            return (
                f"{self._pair(accuracy.unfitted)} does after lag {self.lags} what its earlier lags do not "
                f"lead to. If that is real, give more lags. {artefacts}"
            )
        elif at_defaults:
            return self.lasting(accuracy.continuation)
        else:
            missed = f"the state space does not let {self._pair(accuracy.continuation)} die out."
        if at_defaults:
            return (
                f"{missed} No basis of up to {max(self.allowance, MOST_STATES)} states fits it. Check that "
                f"it is smooth and dies out, or raise max_states=. {artefacts}"
            )
        return (
            f"{missed} Use model.with_defaults(values), which chooses the basis again around these values. "
            f"For a basis that reaches further, make the model with max_states={2 * self.allowance}."
        )

    def _pair(self, measure: np.ndarray) -> str:
        observable, shock = np.unravel_index(measure.argmax(), measure.shape)
        return f"the response of '{self.observables[observable]}' to '{self.shocks[shock]}'"

    def lasting(self, measure: np.ndarray) -> str:
        return (
            f"{self._pair(measure)} does not die out within {self.lags} lags. Give more lags, which are "
            "zeros if it has ended, or bound its persistence. If the effect is permanent, give the response "
            "of the growth rate."
        )

    def hidden_identity(self, system: StateSpace, accuracy: Accuracy) -> str:
        """With fewer shocks than observables, the error itself may reveal shocks that the model's past hides.

        The forecast errors then grow much when noise a little larger than the error covers it.
        """
        noise = max(10 * TOLERANCE * accuracy.error.max(), 1e-5) * np.linalg.norm(system.A, axis=1)
        noisy = system.replace(
            B=np.hstack([system.B, np.diag(noise)]),
            D=np.pad(system.D, ((0, 0), (0, len(noise)))),
            shocks=None,
        )
        exact, covered = (np.diag(one.innovations().Sigma) for one in (system, noisy))
        if not (jumps := covered > 1.1 * exact + (30 * noise) ** 2).any():
            return ""
        return (
            f"the forecast errors of {listed(np.array(self.observables)[jumps])} depend on details of "
            "the responses that are smaller than the approximation's error. Leave out an observable that "
            "the others and their lags determine, or add a measurement error as a shock."
        )
