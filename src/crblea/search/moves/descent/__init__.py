"""Descent on a local model in which the follower obeys its KKT conditions. docs/descent.md derives it."""
