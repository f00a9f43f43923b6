"""Likelihoods, impacts, implied correlation and the seam with spreg."""
