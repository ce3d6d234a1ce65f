# The same without the quasi-residual branch.
_target_: crblea.ranking.Mlp
