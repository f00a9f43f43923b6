"""Styles, edits, lags, components and similarity. Arrays in, arrays out."""
