"""Direct, indirect and total effects of the regressors."""
