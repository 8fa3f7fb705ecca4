"""The first stage of a staggered-grid solver: choosing the grid, and warning of what it will get wrong.

Start with `plan_grid` in `domain.py`. `spacing.py` finds dx and dz from the error laws of `row_errors.py`, which draw
on `sea_floor.py` and `steep_sections.py`. `gridded.py`, `bodies.py` and `contact_errors.py` refine those spacings,
`stretch.py` widens the deep rows, and `accuracy_warnings.py` reports the errors that remain.
"""
