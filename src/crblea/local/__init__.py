"""Local solvers for both levels, on finite differences. They work in the unit box.

`frugal` is built from them. Every solver uses them for the final check and for the follower's equalities.
"""
