"""A verified shot: its gathers, their reference and the difference."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from wavesim.errors import percent
from wavesim.plot.figures import PLAIN, new_figure
from wavesim.plot.gathers import draw_gather, typical_gain, usual_style
from wavesim.simulation.result import Verification


def verification_figure(verification: Verification) -> Figure:
    """A row for each component. The difference is magnified by a power of ten."""
    names = [name for name in verification.by_component if name in verification.computed]
    figure = new_figure(15, 0.4 + 4.2 * len(names), str(verification))
    for name, axes in zip(names, figure.subplots(len(names), 3, sharey=True, squeeze=False), strict=True):
        computed, reference = verification.computed[name], verification.reference[name]
        difference = replace(reference, data=computed.data - reference.data)
        misfit = float(np.linalg.norm(difference.data.astype(float)) / np.linalg.norm(reference.data.astype(float)))
        factor = 10 ** int(np.clip(np.floor(-np.log10(max(misfit, 1e-9))), 0, 6))
        clip = float(np.abs(reference.data).max()) / typical_gain(reference)
        panels = (
            (replace(reference, data=computed.data), clip, f"{name}, as computed"),
            (reference, clip, f"{name} by {verification.against}"),
            (difference, clip / factor, f"difference{f', times {factor:,}' * (factor > 1)}: {percent(misfit)}"),
        )
        for ax, (gather, full_scale, title) in zip(axes, panels, strict=True):
            draw_gather(gather, ax, usual_style(gather), float(np.abs(gather.data).max()) / full_scale or 1.0)
            ax.set_title(title, **PLAIN)
            ax.set_ylabel(ax.get_ylabel() if ax is axes[0] else "")
    return figure
