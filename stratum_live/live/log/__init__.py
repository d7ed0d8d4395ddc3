"""The log of a show: what is recorded, and the file that it goes to."""
