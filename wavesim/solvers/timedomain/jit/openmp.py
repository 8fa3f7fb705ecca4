"""How long OpenMP's threads spin between two parallel loops before they give up their cores."""

import os
from contextlib import suppress
from importlib import import_module

# GNU OpenMP's default of 300,000 is milliseconds, for which a thread may hold the very core that it is waiting for.
# This many outlast the gap between two kernels of a step, so an idle machine loses no speed.
_SPINS = "1000"


def limit_spinning() -> None:
    """The library reads its settings as it loads. The user's own hold, and the environment is left as it was."""
    if {"OMP_WAIT_POLICY", "GOMP_SPINCOUNT"}.isdisjoint(os.environ):
        os.environ["GOMP_SPINCOUNT"] = _SPINS
        with suppress(ImportError):  # numba then takes other threads.
            import_module("numba.np.ufunc.omppool")
        del os.environ["GOMP_SPINCOUNT"]
