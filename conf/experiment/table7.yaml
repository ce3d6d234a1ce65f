# @package _global_
# The paper's Table 7: CR-TLEA-CMA-ES beside its two ablations, on SMD1-12.
defaults:
  - override /solver: tlea_cmaes

tracking:
  experiment: paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: smd1,smd2,smd3,smd4,smd5,smd6,smd7,smd8,smd9,smd10,smd11,smd12
      +ablation: none,v1,v2
      seed: range(21)
