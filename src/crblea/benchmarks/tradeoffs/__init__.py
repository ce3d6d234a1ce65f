"""Problems whose leader has two objectives."""

from importlib import import_module

from crblea.benchmarks.tradeoffs.tradeoff import TradeOff

__all__ = ["DEB_SINHA", "TRADEOFFS", "TradeOff", "tradeoff"]

DEB_SINHA = "mtp1", "mtp2", "ds1", "ds2", "ds3", "ds4", "ds5"
TRADEOFFS = *DEB_SINHA, "levy", "cordon", "depots"


def tradeoff(name: str) -> TradeOff:
    """The problem of that name, with what is known of its answer."""
    if name not in TRADEOFFS:
        raise ValueError(
            f"unknown problem with several objectives {name!r}; choose from {', '.join(TRADEOFFS)}"
        )
    return getattr(import_module(f"{__name__}.{'deb_sinha' if name in DEB_SINHA else 'practical'}"), name)()
