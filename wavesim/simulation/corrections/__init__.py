"""Corrections that change a shot before a solver sees it, or its traces afterwards.

`../shot_design.py` applies them all, so start there. `datum.py` moves a level surface to z = 0, `ghosts.py` adds image
sources and receivers, and `line_to_point.py` turns 2-D spreading into 3-D. `direct_wave.py` and `near_field.py` remove
a grid's errors in the direct wave and near the source.
"""
