"""The tracker: estimates the tempo, the phase and the place in the bar of what has sounded."""
