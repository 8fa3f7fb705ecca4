"""The picture of a verified shot: its gathers, the reference gathers, and their difference."""

from dataclasses import replace

from matplotlib.figure import Figure

from wavesim.plot.figures import new_figure
from wavesim.plot.gain import Display
from wavesim.plot.gathers import draw_difference
from wavesim.simulation.result import Verification


def verification_figure(verification: Verification) -> Figure:
    """Return a figure of an accuracy check: a simulated gather, the reference gather, and their difference.

    There is a row for each component. A small difference is magnified by a power of ten.
    """
    names = [name for name in verification.by_component if name in verification.computed]
    figure = new_figure(15, 0.4 + 4.2 * len(names))
    figure.suptitle(str(verification).replace(". Worst trace", ".\nWorst trace"))
    for name, axes in zip(names, figure.subplots(len(names), 3, sharey=True, squeeze=False), strict=True):
        reference = verification.reference[name]
        labels = f"{name}, as computed", f"{name} by {verification.against}"
        computed = replace(reference, data=verification.computed[name].data)
        draw_difference(computed, reference, list(axes), labels, Display())
    return figure
