# A baseline: SciPy's differential evolution over SLSQP.
_target_: crblea.solvers.ScipyNested
