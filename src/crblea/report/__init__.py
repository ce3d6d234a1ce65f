"""A table and plots from run records, by `python -m crblea.report`. Nothing here optimises."""
