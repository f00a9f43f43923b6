"""Least squares, and the searches for a maximum."""
