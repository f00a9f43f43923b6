"""The covariance that a model implies, what it says of unseen regions, and its anomalies."""
