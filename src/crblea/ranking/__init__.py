"""CR-BLEA: a network, trained online, that picks the candidates worth a lower-level search.

torch loads only when a network is first built.
"""

import os
from typing import TYPE_CHECKING

from crblea.ranking.rankers import ABLATIONS, RANKERS, Contrastive, Mlp, Ranker, Sliding

if TYPE_CHECKING:
    from crblea.ranking.scorer import Scorer

__all__ = ["ABLATIONS", "RANKERS", "Contrastive", "Mlp", "Ranker", "Sliding", "load_ranker"]


def load_ranker(path: str | os.PathLike[str], ranker: Ranker | None = None) -> "Scorer":
    """A saved network, as a function from xu to scores; higher is more promising.

    The file holds weights only. For a network of your own, pass the `ranker` that builds it.
    """
    from crblea.ranking.scorer import Scorer

    return Scorer.load(path, ranker)
