# @package _global_
# The paper's Table 1: TLEA-CMA-ES with and without the ranker, on SMD1-12. For Tables 2 to 5, add
# solver=tlea_de, bl_cmaes, motea or boc.
defaults:
  - override /solver: tlea_cmaes

tracking:
  experiment: paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: smd1,smd2,smd3,smd4,smd5,smd6,smd7,smd8,smd9,smd10,smd11,smd12
      ranker: none,contrastive
      seed: range(21)
