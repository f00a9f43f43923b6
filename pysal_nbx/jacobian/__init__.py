"""I - rho*W for one task: its log-determinant, solves and traces."""
