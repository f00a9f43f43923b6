"""Weights files, one module for each format, and conversions."""
