"""Chords and key from one network, for a whole file and for a running stream."""
