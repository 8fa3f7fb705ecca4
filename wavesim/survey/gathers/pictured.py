"""Which traces stand for a survey in a picture."""

import numpy as np

from wavesim.survey.gathers.gather import Gather


def is_section(shots: int, channels: int) -> bool:
    """Whether a survey has so few channels that one of them along the line shows more than a shot does."""
    return channels <= 3 and shots > channels


def pictured(gather: Gather) -> Gather:
    """What stands for a survey in a picture: its first shot, or the section of its nearest channel."""
    if gather.record is None or gather.channel is None or gather.fold is not None or gather.by_angle:
        return gather
    if not is_section(len(np.unique(gather.record)), len(np.unique(gather.channel))):
        is_by_shot = (np.diff(gather.record) >= 0).all() and gather.record[0] in gather.record[1:]
        return gather.select(gather.record == gather.record[0]) if is_by_shot else gather
    return gather.select(gather.channel == gather.channel[np.abs(gather.offset).argmin()])
