"""Fits by instruments and moments. Methods: "Instruments and GMM"."""
