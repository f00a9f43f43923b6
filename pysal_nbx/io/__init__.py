"""Weights files and conversions."""
