"""Change-point detection: decides what has happened when the sound changes."""
