"""Fitting a law that is to be seldom exceeded: quantile regression on the logarithm of the misfit."""

import pickle
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize

from validation.accuracy.cases import FOLDER

COVERAGE = 0.95  # the share of cases that stay under a law. The error budget's margins take that to about 0.98.
_SMOOTHING = 0.15  # of the corner of the loss, in nepers


def upper_law(law: Callable[[np.ndarray], np.ndarray], start: np.ndarray, misfits: np.ndarray) -> np.ndarray:
    """The positive constants with which `law` gives the COVERAGE quantile of these misfits."""

    def loss(logs: np.ndarray) -> float:
        excess = np.log(misfits / law(np.exp(logs)))
        return float(np.mean(COVERAGE * excess + _SMOOTHING * np.logaddexp(0, -excess / _SMOOTHING)))

    return np.exp(minimize(loss, np.log(start), method="L-BFGS-B", options={"ftol": 1e-13}).x)


def with_margins(sizes: np.ndarray, factors: np.ndarray, misfits: np.ndarray, most: float | np.ndarray) -> np.ndarray:
    """Raise the factors of laws that add as a root sum of squares, until no misfit is over `most` times their sum.

    `sizes` is (runs, laws). The worst run is covered first, by raising the law that counts most in it. A quantile alone
    would leave a rare kind of run far outside its law.
    """
    factors = factors.copy()
    while True:
        parts = sizes * factors
        excess = (misfits / most) ** 2 / (parts**2).sum(axis=1)
        if excess[worst := excess.argmax()] <= 1 + 1e-9:
            return factors
        own, law = parts[worst] ** 2, parts[worst].argmax()
        factors[law] *= np.sqrt(1 + (excess[worst] - 1) * own.sum() / own[law])


def remembered(name: str, measure: Callable[[], Any], reuse: bool) -> Any:
    """What `measure` finds, or with `reuse` what it found last time."""
    path = FOLDER / f"{name}.pickle"
    if not (reuse and path.exists()):
        found = measure()
        FOLDER.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(found))
    return pickle.loads(path.read_bytes())
