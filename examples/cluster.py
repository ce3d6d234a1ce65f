"""One run on a Dask cluster: a regulator taxes three pollutants.

Each reply of the plant is a simulation. The search plans eight at once, and the cluster's executor runs them.
The cluster here is on this machine. For another, give `Client` its scheduler's address.

It needs `pip install distributed`.
"""

import time

import numpy as np
from distributed import Client

from crblea import Level, Problem, minimize

HARM = np.array([4.0, 1.5, 2.5])  # of a tonne of each pollutant
UNTAXED = np.array([10.0, 30.0, 20.0])  # tonnes


def simulate(taxes):
    """What the plant emits, if it abates for as long as that is cheaper than the tax."""
    time.sleep(0.01)  # stands for minutes
    return UNTAXED / (1 + taxes)


def social_cost(taxes, emitted):
    abating = UNTAXED * np.log(UNTAXED / emitted) + emitted - UNTAXED
    return HARM @ emitted + abating.sum()


problem = Problem(Level(social_cost, dict.fromkeys(["dust", "sulphur", "nitrogen"], (0, 9))), simulate)

if __name__ == "__main__":
    local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None, "processes": False}
    with Client(n_workers=2, threads_per_worker=4, **local) as client:
        # Dask would otherwise merge calls that have the same arguments, which hides noise.
        result = minimize(problem, workers=client.get_executor(pure=False), batch=8)
    print(result)
