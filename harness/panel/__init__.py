"""Running the panel, and clients for it: one that speaks its protocol, and real Chromium."""
