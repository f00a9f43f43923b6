"""Predictions from a fit, and the covariances that it implies."""
