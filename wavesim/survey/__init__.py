"""The experiment: what is fired, where it is recorded, and the gathers that result. Start with `source.py`.

source           the source's kind, positions and symmetry
source_array     the elements of a source array, as the solvers fire them
receivers        the receivers' positions and components
well_path        receivers along a line or a well, and the gauges of a DAS fibre
relative_depth   depths that count from a horizon
recording        the time axis of the traces, and the times of snapshots
wavelets/        source time functions and their spectra
gathers/         traces with their geometry
"""
