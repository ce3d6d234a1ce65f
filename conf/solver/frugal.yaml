# Ours: predicts the follower's answers and finishes them with a local solver.
_target_: crblea.solvers.Frugal
