"""Count models: from a table to their arrays, and what follows from a fit."""
