"""From a formula and a table to y and X."""
