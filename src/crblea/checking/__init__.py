"""Fresh searches that try to beat an answer of the follower. This loads the local solvers."""
