"""Published figures and exact answers, reproduced with the public API."""
