# Ours: trained on a moving window.
_target_: crblea.ranking.Sliding
