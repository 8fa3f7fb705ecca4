"""The numerical methods that compute a shot's traces, and what they share.

Start at `base.py`, which says what a solver is, and `error_budget.py`, which divides the tolerance among the causes of
error. The methods are `fd/`, `pseudospectral/`, `sem/` and `reflectivity/`. The first two share `staggered/`, and the
first three `timedomain/`. `constants.py` and `machine_speed.py` calibrate the planners' error laws and time estimates.
"""
