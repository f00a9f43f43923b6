"""Likelihoods and their maxima: arrays and a Jacobian in, plain results out."""
