# BOC, a reconstruction: its authors' code is not available.
_target_: crblea.solvers.Boc
