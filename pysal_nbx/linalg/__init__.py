"""Sparse factorisations, extreme eigenvalues and trace estimates. Arrays in, arrays out."""
