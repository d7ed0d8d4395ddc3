"""Training material: openly licensed recordings, and renders whose beats are known exactly."""
