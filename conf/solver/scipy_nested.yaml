# A baseline: SciPy's differential evolution over SLSQP.
defaults:
  - override /ranker@_global_.ranker: none # unless you choose another

_target_: crblea.solvers.ScipyNested
