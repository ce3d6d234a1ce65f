"""The search of `frugal`. `loop.py` is the place to start reading, and docs/search.md explains it."""
