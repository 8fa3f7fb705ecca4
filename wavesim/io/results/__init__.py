"""Run folders and other results."""
