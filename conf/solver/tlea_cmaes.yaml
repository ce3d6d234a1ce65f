# TLEA-CMA-ES: stalled lower searches borrow from their neighbours.
_target_: crblea.solvers.TleaCmaes
