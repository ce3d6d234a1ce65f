# @package _global_
# Optuna looks for the populations with which BL-CMA-ES takes the fewest evaluations. Needs crblea[optuna].
defaults:
  - override /ranker: none
  - override /hydra/sweeper: optuna
  - override /hydra/hydra_logging: default # Optuna logs its best trial

metric: total_evals

hydra:
  mode: MULTIRUN
  hydra_logging:
    loggers:
      alembic: {level: WARNING}
  sweeper:
    direction: minimize
    n_trials: 20
    max_failure_rate: 1.0 # a trial that fails does not end the rest
    sampler:
      seed: 0
    params:
      solver.upper_population: range(6, 20)
      solver.lower_population: range(4, 12)
