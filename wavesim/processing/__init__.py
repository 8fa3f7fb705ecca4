"""The processing of gathers.

sorting       CMP and common-offset order, and the stack
moveout       normal moveout (NMO), and from offsets to angles
taup          the tau-p transform (slant stack); `hankel` is that for a point source
measurement   reflection coefficients from a gather, by way of `spread`, `top_layer` and `events`
angle_gathers synthetic angle gathers from a flat model
columns       coefficients as the columns of a table
inversion     a source rock's thickness and kerogen content from its coefficients
"""
