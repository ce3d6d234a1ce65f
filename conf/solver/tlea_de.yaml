# TLEA-DE: the same transfer, with differential evolution at the lower level.
defaults:
  - override /ranker@_global_.ranker: contrastive # unless you choose another

_target_: crblea.solvers.TleaDe
upper_population: null # candidates a generation; null: 4 + floor(3 ln(m + n))
lower_population: null # samples a generation of each lower CMA-ES; null: 4 + floor(3 ln n)
de_population: null # members of each task's differential evolution; null: 4 + floor(ln n)
