"""CR-BLEA: a network, trained online, that picks the candidates worth a lower-level search."""

from crblea.ranking.rankers import ABLATIONS, RANKERS, Contrastive, Mlp, Ranker, Sliding, load_ranker

__all__ = ["ABLATIONS", "RANKERS", "Contrastive", "Mlp", "Ranker", "Sliding", "load_ranker"]
