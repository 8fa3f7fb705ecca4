"""Scattering by circular inclusions against the exact series, for docs/limits.md: python -m validation.accuracy.bodies

The direct wave is left out, so each figure is the misfit of the scattered wave alone, on a ring of twelve receivers.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np

import wavesim as ws
from validation.accuracy.cylinder import scattered

ROCK = {"vp": 2000.0, "vs": 1000.0, "density": 2000.0}
HARD = {"vp": 4000.0, "vs": 2300.0, "density": 2500.0}
SOFT = {"vp": 1500.0, "vs": 600.0, "density": 1800.0, "qs": 20.0}
WATER = {"vp": 1500.0, "vs": 0.0, "density": 1000.0}
AIR = {"vp": 340.0, "vs": 0.0, "density": 1.2}


class Inclusion(NamedTuple):
    """A test model: a circle of the material `inside`, of this `radius` [m], in the uniform material `outside`.

    With `on_grid` the background is given as a gridded model, and otherwise as one layer.
    """

    inside: dict[str, float]
    outside: dict[str, float] = ROCK
    radius: float = 60.0
    on_grid: bool = False

    def run(self, sh: bool, **solver: Any) -> ws.Run:
        """Return a run that records the circular inclusion's scattered wave on a ring of twelve receivers.

        The source is a force along y if `sh`, or else an explosion. `solver` holds the solver's settings.
        """
        around, rock = np.linspace(0, 2 * np.pi, 12, endpoint=False), {"layers": [self.outside]}
        grid = {"grid": {"dx": 20.0, "dz": 20.0, "nx": 30, "nz": 30, "x0": -200.0, **self.outside}}
        body = self.inside | {"circle": {"x": 100.0, "z": 300.0, "radius": self.radius}}
        tables: dict[str, Any] = {
            "model": (grid if self.on_grid else rock) | {"bodies": [body], "attenuation": {"frequency": 15}},
            "source": {"kind": "force_y" if sh else "explosion", "x": 0, "z": 80, "wavelet": ws.Ricker(frequency=15)},
            "receivers": {"x": 100 + 220 * np.cos(around), "z": 300 + 220 * np.sin(around)},
            "recording": {"end": 0.8, "interval": 0.002, "direct_wave": False},
        }
        tables["receivers"]["components"] = ["vy"] if sh else ["vx", "vz"]
        return ws.Run(**tables, solver=ws.Solver(**solver))

    def misfit(self, sh: bool, **solver: Any) -> tuple[float, tuple[str, ...]]:
        """Simulate the inclusion, and return the worst component's misfit to the exact series, and the warnings.

        `sh` selects SH waves in place of P-SV, and `solver` holds the solver's settings.
        """
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ws.AccuracyWarning)
            found = ws.simulate(self.run(sh, **solver))
        exact = scattered(self._replace(on_grid=False).run(sh))
        errors = [np.linalg.norm(found[name].data - each) / np.linalg.norm(each) for name, each in exact.items()]
        return float(max(errors)), found.plan.warnings


CASES = {
    "hard rock": Inclusion(HARD),
    "soft, attenuating rock": Inclusion(SOFT),
    "hard rock, 20 m across": Inclusion(HARD, radius=10),
    "hard rock, 6 m across": Inclusion(HARD, radius=3),
    "hard rock, on a grid": Inclusion(HARD, on_grid=True),
    "water in rock": Inclusion(WATER),
    "water in rock, on a grid": Inclusion(WATER, on_grid=True),
    "rock in water": Inclusion(HARD, WATER),
}


def main() -> None:
    """Print a Markdown row for each circular inclusion, with the misfits of fd and sem for SH and P-SV waves."""
    for name, case in CASES.items():
        cells, has_fluid = [], 0 in (case.inside["vs"], case.outside["vs"])
        for method in ("fd", "sem"):
            for sh in (True, False):
                if (has_fluid and method == "sem") or (sh and not case.outside["vs"]):
                    cells.append("")
                    continue
                error, messages = case.misfit(sh, method=method)
                cells.append(f"{100 * error:.{1 if error < 0.1 else 0}f} %{', warned' if messages else ''}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
