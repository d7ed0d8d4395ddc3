"""Maps the audio's sample time to the system clock, and tracks where the beat is on that clock."""
