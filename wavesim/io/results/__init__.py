"""Writing results to disk and reading them back.

Start with run_folder.py, which writes a run's folder: the gathers, a picture (preview.py) and run.json (run_record.py).
stored_result.py reads a folder back. survey_folder.py computes many shots into one, and can resume because
shot_store.py keeps the finished shots; releases.py judges shots from earlier versions of wavesim. model_export.py and
inversion_file.py write the output of `wavesim model` and `wavesim invert`.
"""
