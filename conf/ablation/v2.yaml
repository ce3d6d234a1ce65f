# @package ranker
# The candidates are never resampled.
ablation: v2
