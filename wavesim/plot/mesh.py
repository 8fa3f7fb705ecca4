"""A picture of the spectral-element mesh, drawn over the model."""

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from wavesim.plot.figures import new_figure
from wavesim.plot.models import Box, draw_model, height_over_width
from wavesim.problem.run import Run
from wavesim.simulation.shot import Simulation
from wavesim.solvers.sem.solver import MeshDesign


def mesh_figure(run: Run, title: str) -> Figure:
    """Build the spectral-element mesh for a run's first shot, and return a figure of it over the velocity model.

    The view is cropped to leave out the absorbing layers.
    """
    shot = run.shot(0).replace(solver=run.solver.replace(method="sem"))
    design = Simulation(shot, threads=1).design
    assert isinstance(design, MeshDesign)
    mesh = design.mesh
    columns, rows = len(mesh.columns) - 1, mesh.inner_rows
    top, bottom = mesh.bands[0].top.min(), mesh.bands[-1].base.max()
    x = [*mesh.columns[[0, -1]], *shot.receiver_positions(0)[0]]
    box = Box(min(x), max(x), top - 0.03 * (bottom - top) * (run.model.surface is not None), bottom)
    figure = new_figure(12, 9.5 * height_over_width(box) + 1.5, title)
    ax = draw_model(run.model, shot, "vs" if run.source.is_sh else "vp", figure.add_subplot(), box)
    ax.add_collection(LineCollection(list(mesh.outlines()), colors="white", linewidths=0.4, zorder=2.1))
    ax.set_title(f"{columns} x {rows} elements of order {mesh.order}", fontsize=9)
    return figure
