"""The result of a fit: its labels, summary and stored form."""
