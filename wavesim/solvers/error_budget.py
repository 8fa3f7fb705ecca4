"""How the error allowed is shared out."""

from wavesim.problem.shot_setup import ShotSetup

_BAND_SHARE = 0.004  # of the L2 norm, left above the band that the grid carries


def top_frequency(setup: ShotSetup) -> float:
    return setup.pulse.highest_frequency(_BAND_SHARE)
