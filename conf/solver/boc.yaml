# BOC, a reconstruction: its authors' code is not available.
defaults:
  - override /ranker@_global_.ranker: contrastive # unless you choose another

_target_: crblea.solvers.Boc
upper_population: null # candidates a generation; null: 4 + floor(3 ln(m + n))
lower_population: null # samples a generation of each lower CMA-ES; null: 4 + floor(3 ln n)
generations: null # of the lower search; null: 18, and more with a lower budget above 250
share_every: 3 # generations between a task's tries of its nearest task's solution; null: never
