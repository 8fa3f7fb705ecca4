"""The wavesim command."""
