"""Reports on finished fits: comparisons, tests, profiles and tables."""
