# @package _global_
# These stand apart, because an override in config.yaml itself would beat one in an +experiment= preset.
defaults:
  - override /hydra/launcher: joblib
  - override /hydra/job_logging: none
  - override /hydra/hydra_logging: none
