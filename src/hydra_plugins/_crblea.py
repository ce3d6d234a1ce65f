"""Hydra takes launchers from this namespace only. The underscore spares other applications the import."""

from crblea.experiment import sweep


class Sweep(sweep.Sweep):
    pass
