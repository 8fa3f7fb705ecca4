"""The methods that compute a shot's traces, and what they share. `base.py` says what a solver is."""
