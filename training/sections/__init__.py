"""Fits the live model of breaks and drops. `__main__.py` has the command."""
