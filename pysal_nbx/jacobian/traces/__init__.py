"""Traces and diagonals of products with (I - rho*W)^-1, without that inverse."""
