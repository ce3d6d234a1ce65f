# CR-BLEA as published.
_target_: crblea.ranking.Contrastive
branch_units: null # width of the quasi-residual branch; null: n
hidden_units: null # width of the hidden layer; null: m + n
lr: 0.1 # Adam's learning rate
epochs: 100 # full-batch steps a training
pool_size: null # solutions to train on; null: the fewest that give ten ordered pairs a parameter
ablation: null # v1 evaluates a random half, and v2 never resamples
weight_decay: 0.005 # Adam's L2 penalty on the weights; 0 for none
labels: agreed # a pair's winner: objective (lower F), feasible_first, or agreed (a tie if those two differ)
carry_over: false # true: our extension, which updates the search from the last two halved generations
stall_window: evaluations # what halving leaves of the stall rule; generations: as many as with no ranker
