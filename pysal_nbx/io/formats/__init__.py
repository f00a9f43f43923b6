"""A reader, and for most a writer, for each file format."""
