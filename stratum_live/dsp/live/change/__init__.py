"""Change-point detection: tells the same song, a break in it and a new song apart."""
