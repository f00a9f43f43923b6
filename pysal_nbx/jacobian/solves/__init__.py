"""Solves with I - rho*W: by a factor, by a polynomial in W, or by iteration."""
