# TLEA-DE: the same transfer, with differential evolution at the lower level.
_target_: crblea.solvers.TleaDe
