"""The rock of one shot, behind one interface for layered and gridded models.

Start at `base.py`, whose `Rock` lists every question that a planner may ask. `layered.py` and `gridded.py` answer them.
"""
