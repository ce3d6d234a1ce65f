"""The leader's local moves, one to a file. `search/local.py` lists them in their order."""
