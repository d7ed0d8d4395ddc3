"""Training of the harmony network, which gives chords and key, and of the key profiles."""
