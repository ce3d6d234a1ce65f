# The solver alone.
_target_: null
