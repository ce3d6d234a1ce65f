# CR-BLEA as published.
_target_: crblea.ranking.Contrastive
