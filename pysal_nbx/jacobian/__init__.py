"""Log-determinant back ends and their registry."""
