"""Tests of spatial autocorrelation."""
