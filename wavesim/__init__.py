"""2-D seismic waves in viscoelastic, anisotropic rock.

The names in `__all__` are the public API; everything else may change. They load on first use, so that the command
line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from wavesim._version import __version__ as __version__

if TYPE_CHECKING:
    from wavesim._api import *  # noqa: F403

_HOMES = {
    "errors": ("AccuracyWarning", "InputError", "SimulationError"),
    "earth.attenuation": ("Attenuation",),
    "earth.material": ("Material",),
    "earth.model": ("Layer", "Model"),
    "earth.source_rock": ("MATERIALS", "SourceRock", "kerogen_from_toc", "toc_from_kerogen"),
    "survey.wavelets": ("GaussianDerivative", "Ormsby", "Ricker", "SampledWavelet"),
    "survey.acquisition": ("Receivers", "Recording", "Source"),
    "survey.gather": ("Gather",),
    "solvers.run": ("Run", "Solver"),
    "solvers.result": ("Plan", "Result"),
    "solvers.simulation": ("closed_form", "plan", "simulate"),
    "io.run_file": ("load_model", "load_run"),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)  # noqa: PLE0605


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"wavesim.{module}"), name)
    raise AttributeError(f"module 'wavesim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
