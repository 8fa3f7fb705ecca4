"""Reading and writing files.

inputs/    run files, model files, grids and wavelets; start with inputs/run_file.py
logs/      LAS files and the mnemonics of well logs
tables/    tables of numbers in text files and Excel workbooks
segy/      seismic traces in SEG-Y, SU and .npz, and their geometry
results/   run folders, resumable surveys and exports; start with results/run_folder.py

At this level are the parts that the subfolders share: atomic.py, with which the writers avoid leaving half a file, and
text.py, which opens input files. The other modules show a model as text or HTML, convert gathers to xarray and ObsPy,
and copy the examples.
"""
