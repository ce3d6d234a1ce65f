# `crblea --cfg job` shows the whole config, and docs/configuration.md explains it.
defaults:
  - _self_
  - problem: smd1
  - ranker: none # the solver replaces this with its own default, so it is listed after
  - solver: bl_cmaes
  - hydra/usual

seed: 0
x0: null # an xu to start from, as [1,2] or {price:1,capacity:2}
max_evals: null # a cap on the evaluations of both levels together
max_solves: null # a cap on the calls of respond; null: 400 a leader's variable, at most 4,000
max_time: null # a cap in seconds
call_timeout: null # the seconds after which a call is ended, and counts as failed
workers: 1 # processes that evaluate one run's functions
batch: null # how many calls frugal may plan at once
checkpoint: null # a file that logs every evaluation, to resume from
verify: null # check the final answer's follower; null: only if no optimum is known
blind: false # withhold the problem's optimum and budget from the run
metric: F # what a sweeper such as Optuna's optimises: a final metric, or a list of them

budget: # null: the problem's own
  upper: null
  upper_stall: null
  lower: null
  lower_stall: null

tracking:
  enabled: true
  experiment: crblea

hydra:
  job:
    name: crblea
  # Microseconds keep commands that start together apart.
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  help:
    template: |
      Run or sweep bilevel optimisations, and log them to MLflow.

        python -m crblea problem=smd10 solver=bl_cmaes ranker=none seed=3
        python -m crblea problem=smd10 +ablation=v2 -m 'seed=range(21)'
        python -m crblea +experiment=quick
        python -m crblea problem=file problem.path=my_problem.py solver=frugal
        python -m crblea --log multirun/DATE/TIME    # log saved records that MLflow lacks

      == Groups (group=option) ==
      $APP_CONFIG_GROUPS
      The solver boc is a reconstruction.

      == Keys (key=value) ==
      $CONFIG
      == Flags ==
      $FLAGS_HELP
