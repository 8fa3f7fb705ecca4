"""Surveys: many shots, computed as independent jobs.

Start at `survey.py`, which plans a survey and collects its results. `jobs.py` groups the shots into jobs and computes
one, and `pools.py` runs jobs on threads, processes or a cluster.
"""
