"""The convergence of the Fourier solver: how its error falls with its time step and its row spacing."""

from collections.abc import Iterator

import numpy as np

import wavesim as ws
from validation.report import Bench, Check, by_reflectivity, example, misfit, on_a_coarse_grid

NEAR = {"source.z": 920.0, "receivers.z": 920.0, "receivers.offset": [0, 100, 200, 300], "recording.end": 0.3}


def orders(bench: Bench) -> Iterator[Check]:
    """Plot the Fourier solver's misfit against dt and dz, and yield checks of its orders of convergence."""
    if bench.quick:
        return
    run, steps = example("kimmeridge", NEAR), 0.0012 / 2.0 ** np.arange(4)
    *results, finest = (
        on_a_coarse_grid(run.replace(solver=ws.Solver(dx=20, dz=10, dt=dt, precision="double")))
        for dt in (*steps, steps[-1] / 3)
    )
    in_time = [misfit(result["vz"], finest["vz"]) for result in results]

    spacings, exact = np.array([7.0, 5.6, 4.5, 3.6, 2.9, 2.3]), by_reflectivity(run)["vz"]
    in_space = [
        misfit(on_a_coarse_grid(run.replace(solver=ws.Solver(dz=dz, dt=0.0003)))["vz"], exact) for dz in spacings
    ]
    with bench.figure("convergence", 1, 2, (9, 3.5)) as axes:
        for ax, x, errors, order, label in zip(
            axes, (1e3 * steps, spacings), (in_time, in_space), (4, 3), ("dt (ms)", "dz (m)"), strict=True
        ):
            ax.loglog(x, errors, "o-", label="measured")
            ax.loglog(x, errors[0] * (x / x[0]) ** order, "k--", linewidth=0.8, label=f"order {order}")
            ax.set(xlabel=label, ylabel="Misfit of vz")
            ax.set_xticks(x, [f"{value:g}" for value in x])
            ax.set_xticks([], minor=True)
    yield Check("Fourier solver: order in dt", 4, np.polyfit(np.log(steps), np.log(in_time), 1)[0], 0.1)
    yield Check(
        "Fourier solver: order in dz", 3, np.polyfit(np.log(spacings), np.log(in_space), 1)[0], 0, at_least=True
    )
