"""Fitting an error law as an upper bound that is seldom exceeded: quantile regression on the log of the misfit."""

import pickle
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize

from validation.accuracy.cases import FOLDER

COVERAGE = 0.95  # the fraction of cases that stay under a law. The error budget's margins take that to about 0.98.
_SMOOTHING = 0.15  # nepers: the width over which the pinball loss's corner is rounded


def upper_law(law: Callable[[np.ndarray], np.ndarray], start: np.ndarray, misfits: np.ndarray) -> np.ndarray:
    """Fit an error law's positive constants so that the fraction COVERAGE of the `misfits` lies under the law.

    `law` maps the constants to a predicted misfit for each run, and `start` is their first guess. This is quantile
    regression on the logarithm, with a smoothed pinball loss.
    """

    def loss(logs: np.ndarray) -> float:
        excess = np.log(misfits / law(np.exp(logs)))
        return float(np.mean(COVERAGE * excess + _SMOOTHING * np.logaddexp(0, -excess / _SMOOTHING)))

    return np.exp(minimize(loss, np.log(start), method="L-BFGS-B", options={"ftol": 1e-13}).x)


def with_margins(sizes: np.ndarray, factors: np.ndarray, misfits: np.ndarray, most: float | np.ndarray) -> np.ndarray:
    """Return the `factors` of error laws, raised until no run's misfit is over `most` times the predicted misfit.

    The prediction is the root sum of squares of `sizes` (runs, laws) times `factors`. The worst run is covered first,
    by raising the law that counts most in it. A quantile alone would leave a rare kind of run far outside its law.
    """
    factors = factors.copy()
    while True:
        parts = sizes * factors
        excess = (misfits / most) ** 2 / (parts**2).sum(axis=1)
        if excess[worst := excess.argmax()] <= 1 + 1e-9:
            return factors
        squares, law = parts[worst] ** 2, parts[worst].argmax()
        factors[law] *= np.sqrt(1 + (excess[worst] - 1) * squares.sum() / squares[law])


def cached(name: str, measure: Callable[[], Any], reuse: bool) -> Any:
    """Call `measure`, save its result on disk under `name`, and return it; with `reuse`, return any saved result."""
    path = FOLDER / f"{name}.pickle"
    if not (reuse and path.exists()):
        found = measure()
        FOLDER.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(found))
    return pickle.loads(path.read_bytes())
