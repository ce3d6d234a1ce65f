"""Ten problems, two of each of five hard kinds. Parts of `frugal` were designed with them in view.

Each module has a `CASE`, and a `derive()` that finds its best value and a choice that attains it again.
"""

NAMES = (
    # A leader with many local optima and no funnel.
    "gliders",
    "pumps",
    # A follower that is ill-conditioned, and one with oblique kinks.
    "coils",
    "borehole",
    # A whole-numbered leader over a smooth follower.
    "servers",
    "mooring",
    # Thirty hyper-parameters.
    "ridge",
    "inspectors",
    # Offers that move market prices in steps.
    "battery",
    "bids",
)
