"""Prepare a fit: check its options, match the rows to the weights, and assemble X."""
