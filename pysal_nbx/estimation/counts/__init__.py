"""Counts and shares with a spatial random effect, by Laplace's method."""
