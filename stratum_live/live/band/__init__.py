"""Playing a set to the show: the set list, the count-in, and a song's start and end."""
