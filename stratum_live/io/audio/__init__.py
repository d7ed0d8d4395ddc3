"""Audio devices: capture from an input or of system audio, and playback, in helper processes."""
