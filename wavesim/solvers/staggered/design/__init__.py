"""Choosing the grid: its spacing and extent, and what it will not get right."""
