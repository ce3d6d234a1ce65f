# MOTEA: a generation's lower-level tasks as one multi-objective search.
defaults:
  - override /ranker@_global_.ranker: contrastive # unless you choose another

_target_: crblea.solvers.Motea
upper_population: null # candidates a generation; null: 4 + floor(3 ln(m + n))
lower_population: null # samples a generation of each lower CMA-ES; null: 4 + floor(3 ln n)
