"""Black-box bilevel optimisation in few evaluations."""
