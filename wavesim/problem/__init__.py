"""What is to be computed: a run and its checks, and the description of one shot that every solver is given.

Start at `run.py`, which defines the user's `Run`. `placement.py` locates its sources and receivers in the model, and
`methods.py` lists what each method can do. Then read `shot_setup.py`, whose `ShotSetup` joins one shot's rock
(`rock/`), geometry (`shot_geometry.py`) and waves (`shot_waves.py`).
"""
