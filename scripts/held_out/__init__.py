"""Ten problems, two of each of five kinds, that were written without running the solvers on them.

Each module has a `CASE`, and a `derive()` that finds its best value and a choice that attains it again.
Tune nothing on them, or they are no longer held out.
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
