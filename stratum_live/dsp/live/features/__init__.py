"""The features of each frame, from which the trackers and the change detector work."""
