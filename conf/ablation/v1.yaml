# @package ranker
# A random half is evaluated instead of the better half.
ablation: v1
