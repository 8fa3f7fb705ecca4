"""Surveys: many shots, shared out as independent jobs."""
