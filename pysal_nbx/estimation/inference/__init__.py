"""What follows from an estimate: covariances, tests and impacts."""
