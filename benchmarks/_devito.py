"""The finite-difference benchmark's equations in Devito, with the same coefficients and no absorbing edges."""

import os

os.environ.update(DEVITO_LANGUAGE="openmp", DEVITO_LOGGING="ERROR")

import devito as dv
import numpy as np

FIELDS = ("vx", "sxx", "sxz", "vz", "szz")
# (in place, optimiser options). Each is tried on one thread and on two, with its block sizes autotuned.
SETTINGS = {
    "in place": (True, {}),
    "in place, blocked": (True, {"blockinner": True}),
    "two levels": (False, {}),
    "two levels, blocked": (False, {"blockinner": True}),
}


class DevitoStepper:
    """Devito's version of wavesim's viscoelastic VTI leapfrog step, for comparing speed."""

    def __init__(self, factors: dict[str, np.ndarray], courant: float, in_place: bool, options: dict) -> None:
        """Build Devito's fields and its operator for one viscoelastic VTI time step.

        `factors` are (nx, nz) arrays by the names of `sampled_model.Physics`, after fd/stepper.py has converted them to
        leapfrog coefficients. `in_place` keeps one time level in place of two, and `options` go to Devito's optimiser.
        """
        shape = factors["bx"].shape
        grid = dv.Grid(shape=shape, extent=tuple((size - 1) / courant for size in shape), dtype=np.float32)
        x, z = grid.dimensions
        places = {"vx": x, "vz": z, "sxz": (x, z), "rxz": (x, z)}
        levels = {"save": dv.Buffer(1)} if in_place else {}
        f = self.fields = {
            name: dv.TimeFunction(
                name=name, grid=grid, space_order=8, time_order=1, staggered=places.get(name, dv.NODE), **levels
            )
            for name in (*FIELDS, "rxx", "rzz", "rxz", "bulk_memory")
        }
        k = {}
        for name, values in factors.items():
            place = {"bx": x, "bz": z}.get(name, (x, z) if "55" in name or "shear" in name else dv.NODE)
            k[name] = dv.Function(name=name.replace(".", "_"), grid=grid, space_order=0, staggered=place)
            k[name].data[:] = values
        vx, sxx, sxz, vz, szz = (f[name] for name in FIELDS)
        exx, ezz, shear, bulk = vx.dx, vz.dy, vx.dy + vz.dx, f["bulk_memory"]
        updates = [
            (sxx, sxx + k["c11"] * exx + k["c13"] * (exx + ezz) - f["rxx"] - bulk),
            (szz, szz + k["c33"] * ezz + k["c13"] * (exx + ezz) - f["rzz"] - bulk),
            (sxz, sxz + k["c55"] * shear - f["rxz"]),
            (f["rxx"], k["normal_rate.0"] * f["rxx"] + k["d11.0"] * exx + k["d13.0"] * (exx + ezz)),
            (f["rzz"], k["normal_rate.0"] * f["rzz"] + k["d33.0"] * ezz + k["d13.0"] * (exx + ezz)),
            (f["rxz"], k["shear_rate.0"] * f["rxz"] + k["d55.0"] * shear),
            (bulk, k["bulk_rate"] * bulk + k["bulk"] * (exx + ezz)),
            (vx, vx + k["bx"] * (sxx.forward.dx + sxz.forward.dy)),
            (vz, vz + k["bz"] * (sxz.forward.dx + szz.forward.dy)),
        ]
        self._operator = dv.Operator(
            [dv.Eq(field.forward, value) for field, value in updates], opt=("advanced", options), subs=grid.spacing_map
        )
        self.arguments: dict[str, int] = {}

    def field(self, name: str) -> np.ndarray:
        """Return the first time level of the Devito field `name`, as (nx, nz)."""
        return np.asarray(self.fields[name].data)[0]

    def fill(self, values: dict[str, np.ndarray]) -> None:
        """Set each Devito field to the array of its name in `values`, or to zero if there is none."""
        for name, field in self.fields.items():
            field.data[:] = values.get(name, 0)

    def candidates(self, threads: int) -> list[dict[str, int]]:
        """Return the sets of Devito run arguments to try on this many `threads`.

        They hold the block sizes that autotuning picks, and some long blocks that usually beat them.
        """
        size, tuned = self.fields["vx"].grid.shape[1], []
        blocks = [each.name for each in self._operator.parameters if each.name.endswith("_size") and "blk" in each.name]
        if blocks:
            self._operator.apply(
                time_M=1, autotune=("aggressive" if size < 500 else "basic", "preemptive"), nthreads=threads
            )
            tuned = [self._operator._state["autotuning"][-1].get("tuned", {})]
        shapes = ((8, size), (32, size), (32, 256)) if blocks else ()
        long = [{name: shape[name[0] == "y"] for name in blocks} for shape in shapes]
        return [each | {"nthreads": threads} for each in tuned + long or [{}]]

    def run(self, steps: int) -> float:
        """Take `steps` time steps in Devito, and return the time [s] in its compiled loops, without argument checks."""
        with dv.switchconfig(log_level="ERROR", profiling="basic"):
            summary = self._operator.apply(time_M=steps - 1, **self.arguments)
        return sum(entry.time for entry in summary.values())
