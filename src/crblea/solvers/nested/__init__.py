"""The paper's five solvers, on one upper loop."""
