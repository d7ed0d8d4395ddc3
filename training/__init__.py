"""Rebuilds the weights that ship with Stratum Live. See docs/training.md."""
