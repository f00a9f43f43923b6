"""Fits from formulas, and what follows from any fit: labels and tables around ``estimation``."""
