"""Finding the depth, sonic, shear and density curves in a well log.

Start with curves.py, which chooses the curves and converts them to SI units. It relies on mnemonics.py to judge what
each curve holds. las.py splits a LAS file into curves. io/inputs/log_file.py uses all three to build a model.
well_table.py reads the other tables of a well, such as checkshots and deviation surveys, as curves.
"""
