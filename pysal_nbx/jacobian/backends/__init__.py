"""The ways to compute log det(I - rho*W), and their registry."""
