"""The solvers' errors against exact answers."""
