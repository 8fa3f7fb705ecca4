"""Layered models from well logs. The readers of log files are in `wavesim.io`.

Start with well_log.py, which edits the curves and Backus-averages them into layers. trajectory.py converts measured
depth to true vertical depth, and checkshots.py calibrates the layers' times. logged_interval.py has what a model keeps
of its log, and log_arrays.py is the public `model_from_log`.
"""
