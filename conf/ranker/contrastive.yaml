# CR-BLEA as published.
_target_: crblea.ranking.Contrastive
branch_units: null # width of the quasi-residual branch; null: n
hidden_units: null # width of the hidden layer; null: m + n
lr: 0.1 # Adam's learning rate
epochs: 500 # full-batch steps a training
pool_size: null # solutions to train on; null: the fewest that give ten ordered pairs a parameter
ablation: null # v1 evaluates a random half, and v2 never resamples
weight_decay: 0.001 # Adam's L2 penalty on the weights; 0 for none
