"""What a user would run instead. Each peer returns its answer, to be checked before it is timed."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from importlib import resources
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import scipy.io
import scipy.linalg
import scipy.optimize

import otjax
from otjax.definition.model import arrays_of, builder_of

_NO_SOLUTION = 1e4
_SHOCK_SIZES = [f"sigma_{letter}" for letter in "abgirpw"]
DYNARE_SCRIPT = """
estimation(datafile='sample.mat', mode_compute=0, mh_replic=0, plot_priors=0, nograph, nodiagnostic);
verbatim;
options_.qz_criterium = 1 - 1e-6;
start_ = get_all_parameters(estim_params_, M_);
bounds_ = prior_bounds(bayestopt_, options_.prior_trunc);
rest_ = {dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, bounds_, oo_};
at_start_ = -dsge_likelihood(start_, rest_{:});
spent_ = zeros(1, 51);
for call_ = 1:51; clock_ = tic; dsge_likelihood(start_, rest_{:}); spent_(call_) = toc(clock_); end
clock_ = tic;
end;
estimation(datafile='sample.mat', mode_compute=4, cova_compute=0, mh_replic=0, plot_priors=0, nograph);
verbatim;
search_ = toc(clock_);
clock_ = tic;
hessian('dsge_likelihood', get_all_parameters(estim_params_, M_), options_.gstep, rest_{:});
fprintf('TIMINGS %.10f %g %g %g\\n', at_start_, median(spent_), search_, toc(clock_));
end;
"""
SAMPLER_SCRIPT = """
verbatim;
clock_ = cputime;
end;
estimation(datafile='sample.mat', mode_compute=0, mode_file=start, mh_replic=COUNT, mh_nblocks=1,
           mh_jscale=0.35, mh_init_scale=0.1, plot_priors=0, nograph, nodiagnostic);
verbatim;
fprintf('TIMINGS %g\\n', cputime - clock_);
end;
"""


def model_file() -> Path:
    return Path(str(resources.files("otjax.models") / "smets_wouters.mod"))


def dynare(data: pd.DataFrame) -> dict[str, float] | None:
    """Dynare's log posterior at the start, and the seconds of each job; None if it is absent."""
    with tempfile.TemporaryDirectory() as folder:
        numbers = run_dynare(folder, model_file().read_text() + DYNARE_SCRIPT, data)
    names = "log_posterior", "likelihood", "search", "hessian"
    return None if numbers is None else dict(zip(names, numbers, strict=True))


def dynare_draws(posterior: otjax.Posterior, count: int) -> tuple[np.ndarray, float] | None:
    """One chain of Dynare's random walk, and its processor seconds. It is given our mode and covariance."""
    mode, names = posterior.fit, list(posterior.draws)
    with tempfile.TemporaryDirectory() as folder:
        order = sorted(names, key=lambda name: name not in _SHOCK_SIZES)  # Dynare puts these first.
        covariance = posterior.draws[order].cov().to_numpy()
        start = {"xparam1": mode.params[order].to_numpy()[:, None], "hh": np.linalg.inv(covariance)}
        scipy.io.savemat(Path(folder, "start.mat"), start)
        numbers = run_dynare(
            folder, model_file().read_text() + SAMPLER_SCRIPT.replace("COUNT", str(count)), mode.data
        )
        if numbers is None:
            return None
        files = sorted(
            Path(folder).glob("model/metropolis/model_mh*_blck1.mat"), key=lambda one: one.stat().st_mtime
        )
        return np.vstack([scipy.io.loadmat(one)["x2"] for one in files]), numbers[0]


def run_dynare(folder: str, text: str, data: pd.DataFrame) -> list[float] | None:
    """The numbers that a file with this text prints after TIMINGS."""
    home = next(
        filter(Path.exists, map(Path, ("/usr/lib/dynare/matlab", "/usr/local/lib/dynare/matlab"))), None
    )
    if home is None or shutil.which("octave") is None:
        return None
    scipy.io.savemat(Path(folder, "sample.mat"), {name: data[[name]].to_numpy() for name in data})
    if "mode_file" in text:
        text = re.sub(r"estimated_params_init.*?end;", "", text, flags=re.DOTALL)
    Path(folder, "model.mod").write_text(text)
    command = ["octave", "--no-gui", "--quiet", "--eval", f"addpath('{home}'); dynare model.mod nolog"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if "TIMINGS" not in run.stdout:
        raise RuntimeError(f"Dynare failed:\n{run.stdout[-1500:]}\n{run.stderr[-1500:]}")
    return [float(word) for word in run.stdout.split("TIMINGS")[1].splitlines()[0].split()]


def statsmodels_likelihood(system: otjax.StateSpace, data: np.ndarray) -> Callable[[], float]:
    """The Kalman likelihood of a model that is already solved."""
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    peer = KalmanFilter(data.shape[1], len(system.C), len(system.shocks))
    peer.bind(np.ascontiguousarray(data))
    matrices = {"obs_intercept": system.mu, "design": system.A, "transition": system.C, "selection": system.D}
    for name, matrix in (matrices | {"state_cov": np.eye(len(system.shocks))}).items():
        peer[name] = np.array(matrix)
    peer.initialize_stationary()
    return peer.loglike


def dynamax_likelihood(system: otjax.StateSpace, data: np.ndarray) -> tuple[Callable, Callable]:
    """The Kalman likelihood of a solved model, alone and with its gradient in the transition."""
    from dynamax.linear_gaussian_ssm.inference import lgssm_filter, make_lgssm_params

    noise, d = system.D @ system.D.T, data.shape[1]
    start = scipy.linalg.solve_discrete_lyapunov(np.array(system.C), np.array(noise))

    def loglik(C: jax.Array) -> jax.Array:
        params = make_lgssm_params(
            jnp.zeros(len(C)), start, C, noise, system.A, jnp.zeros((d, d)), emissions_bias=system.mu
        )
        return lgssm_filter(params, jnp.asarray(data)).marginal_loglik

    alone, both = jax.jit(loglik), jax.jit(jax.value_and_grad(loglik))
    return lambda: alone(system.C), lambda: both(system.C)


class PlainEstimator:
    """The transport estimator in NumPy and SciPy, with finite differences.

    It is given the equations' coefficients and the prior by otjax, and assumes as many shocks as
    observables, with V = 0. Both favour it.
    """

    def __init__(self, model: otjax.Model, data: np.ndarray, lags: int = 4) -> None:
        arrays, self.data = arrays_of(model), data
        self.equations, self.start = builder_of(model).equations, arrays.start
        self.bounds = np.column_stack([arrays.lower, arrays.upper])
        self.coefficients = jax.jit(
            lambda theta: (self.equations.linearize(arrays.params(theta)), arrays.log_prior(theta))
        )
        self.observed = [self.equations.variables.index(name) for name in model.observables]
        padded = np.vstack([np.zeros((lags, data.shape[1])), data - data.mean(axis=0)])
        past = np.hstack([padded[lags - j : -j] for j in range(1, lags + 1)])
        self.errors = padded[lags:] - past @ np.linalg.lstsq(past, padded[lags:])[0]
        self.root = scipy.linalg.sqrtm(self.errors.T @ self.errors / len(data))

    def objective(self, theta: np.ndarray) -> float:
        linear, log_prior = jax.device_get(self.coefficients(theta))
        n, past = len(linear.G), list(self.equations.lagged)
        F, select = linear.F @ np.eye(n)[list(self.equations.led)], np.eye(n)[past]
        now = np.block([[np.zeros((len(past), len(past))), select], [-linear.H, -linear.G]])
        *_, top, bottom, _, Z = scipy.linalg.ordqz(
            now, scipy.linalg.block_diag(np.eye(len(past)), F), sort="iuc"
        )
        if np.sum(np.abs(top) < np.abs(bottom)) != len(past):
            return _NO_SOLUTION
        rule = Z[len(past) :, : len(past)] @ np.linalg.inv(Z[: len(past), : len(past)])
        impact = -np.linalg.solve(linear.G + F @ rule @ select, linear.E) * linear.shock_sd
        C, D, H, M = rule[past], impact[past], rule[self.observed], impact[self.observed]
        inverse_root = np.linalg.inv(self.root)
        surprises = (
            self.errors
            @ inverse_root
            @ scipy.linalg.sqrtm(self.root @ M @ M.T @ self.root).real
            @ inverse_root
        )
        state, before = np.zeros(len(past)), np.empty((len(self.data), len(past)))
        for period, push in enumerate(surprises @ np.linalg.solve(M.T, D.T)):
            before[period], state = state, C @ state + push
        gap = linear.steady_state[self.observed] + before @ H.T + surprises - self.data
        return float(np.sum(gap**2 / self.data.var(axis=0)) - 2 * log_prior)

    def fit(self) -> float:
        def penalised(theta: np.ndarray) -> float:
            try:
                value = self.objective(theta)
            except ValueError, np.linalg.LinAlgError:  # The equations are not finite on some bounds.
                return _NO_SOLUTION
            return value if np.isfinite(value) else _NO_SOLUTION

        options = {"maxfun": 200_000, "maxcor": 30}
        return scipy.optimize.minimize(penalised, self.start, bounds=self.bounds, options=options).fun
