"""From a record back to the rock."""
