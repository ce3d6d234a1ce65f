"""Ways to move the leader."""
