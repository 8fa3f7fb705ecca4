"""One shot to its gathers: the choice of method, the near-source correction and the sensors."""
