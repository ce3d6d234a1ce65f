# MOTEA: a generation's lower-level tasks as one multi-objective search.
_target_: crblea.solvers.Motea
