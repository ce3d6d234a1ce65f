"""A fee at a harbour: the follower is a model in Pyomo.

A harbour sets a fee for each tonne, and a shipper chooses between the harbour, rail and road. The model is
built once and changed at every call, so it must not be shared between threads. Worker processes are safe,
since each gets a copy.

It needs `pip install pyomo`.
"""

import pyomo.environ as pyo

from crblea import Level, Problem, minimize

TONNES = 100
COST = {"harbour": 2, "rail": 5, "road": 9}  # of a tonne
MOST = {"harbour": 90, "rail": 62, "road": TONNES}

shipper = pyo.ConcreteModel()
shipper.fee = pyo.Param(mutable=True, initialize=0)
shipper.sent = pyo.Var(list(COST), bounds=lambda _, way: (0, MOST[way]))
shipper.all_sent = pyo.Constraint(expr=sum(shipper.sent.values()) == TONNES)
shipper.outlay = pyo.Objective(
    expr=sum(COST[way] * shipper.sent[way] for way in COST) + shipper.fee * shipper.sent["harbour"]
)


def respond(xu):
    shipper.fee = xu[0]
    pyo.SolverFactory("appsi_highs").solve(shipper)
    return [shipper.sent[way].value for way in COST]


problem = Problem(Level(lambda xu, sent: xu[0] * sent[0], {"fee": (0, 10)}, maximize=True), respond)

if __name__ == "__main__":
    result = minimize(problem)
    print(result)
    print("Other good fees:", result.alternatives(), sep="\n")
    result.plot_trials()
