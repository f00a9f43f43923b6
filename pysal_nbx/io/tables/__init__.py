"""Recognise an edge list or a square matrix in a table, from whichever kind of file."""
