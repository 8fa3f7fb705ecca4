"""Pictures of models, gathers, snapshots, coefficients, tau-p panels and inversions, drawn with matplotlib."""
