"""Derive the best value of each practical problem again, with none of crblea's solvers.

python scripts/practical_best.py [NAME ...]
"""

import sys
from itertools import combinations, product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, differential_evolution, milp, minimize

from crblea.benchmarks.practical import (
    PRACTICAL,
    antenna,
    buses,
    case,
    catalogue,
    crops,
    motorway,
    smuggler,
    stores,
)
from crblea.benchmarks.practical.programs import quadratic_program

LARGE = 1e4  # above every multiplier and slack of the two linear programs


def pricing(gain, effect, rows, limits, value, most_price):
    """The leader's best x, if a follower maximises (gain + effect·x)·y with rows·y <= limits and y >= 0.

    The leader maximises (value - effect·x)·y. By strong duality that is (value + gain)·y - limits·λ, and a
    binary variable for each complementary pair makes the follower's optimality conditions a MILP.
    """
    (k, n), m = rows.shape, effect.shape[1]
    x, y, dual, tight, used = np.split(np.eye(m + 2 * (n + k)), np.cumsum([m, n, k, k]))
    reduced = rows.T @ dual - effect @ x
    constraints = [
        LinearConstraint(rows @ y, ub=limits),
        LinearConstraint(reduced, lb=gain),
        LinearConstraint(np.vstack([dual - LARGE * tight, y - LARGE * used]), ub=0),
        LinearConstraint(LARGE * tight - rows @ y, ub=LARGE - limits),
        LinearConstraint(reduced + LARGE * used, ub=LARGE + gain),
    ]
    binary = np.vstack([tight, used]).sum(axis=0)
    most = np.where(binary, 1, np.where(x.sum(axis=0), most_price, LARGE))
    return x @ exactly(limits @ dual - (value + gain) @ y, constraints, binary, most)


def exactly(costs, constraints, binary, most):
    options = {"mip_rel_gap": 0}
    return milp(costs, constraints=constraints, integrality=binary, bounds=Bounds(0, most), options=options).x


def best_tolls():
    # A reward for each delivery, above any route's cost, turns "all lorries go" into "at most all".
    gain = 200 - motorway.COST
    return pricing(gain, -motorway.SECTIONS, motorway.OWNER, motorway.LORRIES, 0, 15)


def best_subsidies():
    rows, limits = np.vstack([crops.USES, np.eye(10)]), np.r_[crops.STOCKS, crops.MOST_HECTARES]
    return pricing(crops.MARGIN, crops.SUBSIDISED, rows, limits, crops.PUBLIC_VALUE, 500)


def best_checkpoints():
    """The quickest path's dual gives each junction a time of arrival. The leader wants the last one late."""
    roads = len(smuggler.ROADS)
    checkpoints, times = np.split(np.eye(roads + smuggler.GOAL), [roads])
    constraints = [
        LinearConstraint(
            smuggler.ARRIVALS.T @ times - np.diag(smuggler.DELAY) @ checkpoints, ub=smuggler.HOURS
        ),
        LinearConstraint(smuggler.PRICE @ checkpoints, ub=smuggler.BUDGET),
    ]
    binary = checkpoints.sum(axis=0)
    return (checkpoints @ exactly(-times[-1], constraints, binary, np.where(binary, 1, LARGE))).round()


def dolph():
    """The currents whose field is the Chebyshev polynomial T9(cos(phase) / cos(BEAM))."""
    field = np.polynomial.Chebyshev.basis(9)
    series = np.polynomial.chebyshev.chebinterpolate(lambda cosine: field(cosine / np.cos(antenna.BEAM)), 9)
    return series[3::2] / series[1]


def best_of(name, choices):
    return min((np.array(xu, dtype=float) for xu in choices), key=case(name).shortfall)


def catalogues():
    """The best prices for each offer. In terms of the amounts sold, the profit is a concave quadratic."""
    for offered in product((0, 1), repeat=6):
        similarity, margin = catalogue.SIMILARITY, catalogue.APPEAL - catalogue.UNIT_COST
        sold = quadratic_program(2 * similarity, -margin, 0, catalogue.MOST_SOLD * offered + 1e-12)
        yield np.r_[offered, catalogue.APPEAL - similarity @ sold]


def descents(name, starts):
    """Where SLSQP over the true value ends, from random starts."""
    problem, rng = case(name), np.random.default_rng(0)
    leader = problem.pose().upper

    def slack(xu):
        return -np.array(leader.constraints(xu, problem.respond(xu)))

    def loss(xu):
        return problem.leader.objective(xu, problem.respond(xu)) * (-1 if leader.maximize else 1)

    constraints = {"type": "ineq", "fun": slack} if callable(leader.constraints) else leader.constraints or ()
    options = {"bounds": leader.bounds, "constraints": constraints, "tol": 1e-11, "options": {"eps": 1e-6}}
    for _ in range(starts):
        yield minimize(loss, rng.uniform(*leader.bounds.T), method="SLSQP", **options).x


def evolutions(name, runs):
    """Where differential evolution over the true value ends. Kinks and plateaus do not stop it."""
    problem = case(name)
    for seed in range(runs):
        options = {"strategy": "rand1bin", "tol": 0, "atol": 1e-9, "rng": seed}
        yield differential_evolution(problem.shortfall, problem.pose().upper.bounds, **options).x


def derive(name):
    match name:
        case "motorway":
            return best_tolls()
        case "crops":
            return best_subsidies()
        case "smuggler":
            return best_checkpoints()
        case "antenna":
            return dolph()
        case "stores":
            sites = range(stores.SITES)
            return best_of(name, (np.isin(sites, opened) for opened in combinations(sites, 4)))
        case "buses":
            return best_of(name, (xu for xu in product(range(1, 13), repeat=5) if sum(xu) <= buses.FLEET))
        case "catalogue":
            return best_of(name, catalogues())
        case "funds" | "lasso":
            return best_of(name, evolutions(name, 2))
    return best_of(name, descents(name, 10))


if __name__ == "__main__":
    for name in sys.argv[1:] or PRACTICAL:
        xu = derive(name)
        value, listed = case(name).true_value(xu), case(name).best
        print(f"{name}: {value:.8g} (listed: {listed:.8g}) at {xu.round(7).tolist()}")
