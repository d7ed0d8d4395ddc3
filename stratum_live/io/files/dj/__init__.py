"""What rekordbox, Traktor and Serato store about a track: beat grids, cues and loops."""
