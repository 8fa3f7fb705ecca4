"""The `wavesim` command line.

Start with main.py, which declares every command and its options. The work of `wavesim run` is in running.py, and that
of the other commands in the modules of their names. They share options.py (parsing), outputs.py (checks on output
files, and printed tables) and reporting.py (messages and exit status).
"""
