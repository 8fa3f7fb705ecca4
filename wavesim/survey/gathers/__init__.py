"""What a shot records: gathers and snapshots. Start with `gather.py`.

gather       traces with their geometry
arithmetic   sums, differences and products of gathers
selection    live, dead and auxiliary traces, and the traces that preview a survey
bins         common-midpoint and common-offset bins
map_frame    where a 2-D line lies on the map
snapshots    the snapshots of one field
"""
