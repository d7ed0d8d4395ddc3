"""Writing to a file's own tags. Entries that are not ours are copied as bytes, known or not."""
