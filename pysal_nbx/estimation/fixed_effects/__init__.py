"""Fixed effects, as projections that a likelihood is given."""
