"""LAS files, and the mnemonics of well logs."""
