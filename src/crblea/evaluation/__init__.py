"""Everything between a solver and the user's functions. Solvers use `evaluator.Evaluator` alone."""
