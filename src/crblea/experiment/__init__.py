"""Experiments: Hydra configs in, run records and MLflow runs out.

`configs.compose` makes a config, `job.run` runs it, and `records.Record` is what comes back.
This file imports nothing, so that reading records loads neither Hydra nor MLflow.
"""
