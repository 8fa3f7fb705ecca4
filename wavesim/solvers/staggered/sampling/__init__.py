"""The second stage of a staggered-grid solver: sampling the rock, so that interfaces between nodes reflect correctly.

Start with `layered.py`; `gridded.py` does the same for a gridded model. `mixing.py` finds the weight of each layer at
each node, `averagers.py` applies those weights, and `properties.py` names the results for the kernels. `shared.py`
keeps one sampled model for the shots of a survey.
"""
