"""Seismic trace files: SEG-Y, Seismic Unix (SU), SEG-2, and the .npz that holds records which do not fit SEG-Y.

To follow reading, start with reader.py. It takes the bytes from trace_file.py, and the positions along the 2-D line
from header_positions.py and line_geometry.py. To follow writing, start with writer.py. It takes the headers from
headers.py, and their integer scaling from layout.py. sorted_file.py writes the output of `wavesim sort`, and
npz_traces.py both reads and writes .npz. seg2_file.py reads SEG-2, and given_geometry.py puts the user's positions in
place of a file's. Header bytes are numbered from 1, as in the SEG-Y standard.
"""
