# Ours: trained on a moving window.
_target_: crblea.ranking.Sliding
epochs: 5 # Newton steps a training
pool_size: null # the window; null: 10 + 5 m, at most 150
ablation: null # v1 evaluates a random half, and v2 screens one sampling only
samplings: 8 # populations screened a generation while the score is trusted
trust: 0.87 # the share of pairs that the score must order correctly to be trusted
labels: agreed # a pair's winner: objective (lower F), feasible_first, or agreed (a tie if those two differ)
carry_over: true # the search is updated from the last two halved generations
stall_window: evaluations # what halving leaves of the stall rule; generations: as many as with no ranker
