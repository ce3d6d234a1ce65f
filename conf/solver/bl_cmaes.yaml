# BL-CMA-ES: an independent CMA-ES for each lower-level task.
_target_: crblea.solvers.BlCmaes
