# @package _global_
# BL-CMA-ES with and without the ranker, on two problems.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: smd1,smd2
      ranker: none,contrastive
      seed: range(5)
