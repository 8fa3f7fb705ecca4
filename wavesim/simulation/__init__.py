"""From a run to its gathers: everything that is done before and after a solver.

Start at `shot.py`, whose `Simulation` computes one shot. `choice.py` picks the method, `sensors.py` turns fibres and
sea-floor nodes into point receivers, `shot_design.py` joins the solver to the `corrections/`, and `gathers.py` labels
the traces. `multishot/` computes surveys, and `verification.py` measures a result's error.
"""
