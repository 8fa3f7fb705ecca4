"""From gathers back to plane waves."""
