"""The processing of gathers.

sorting       CMP and common-offset order, normal moveout (NMO) and the stack
taup          the tau-p transform (slant stack)
measurement   reflection coefficients from a gather, by way of `spread`, `top_layer` and `events`
columns       coefficients as the columns of a table
inversion     a source rock's thickness and kerogen content from its coefficients
"""
