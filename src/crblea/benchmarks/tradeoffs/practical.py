"""Three trade-offs such as users bring, each with its follower's own solver. The data are made up."""

import numpy as np
from scipy.optimize import brentq, linprog

from crblea.benchmarks.tradeoffs.tradeoff import TradeOff
from crblea.problem import Array, Level, Problem


def levy() -> TradeOff:
    """A regulator taxes the emissions of six rival plants, each at its own rate: welfare against emissions.

    The plants choose their outputs as in Cournot's game. Each cleans a share that grows with its tax.
    """
    costs, dirt = np.array([12, 16, 20, 23, 27, 31]), np.array([1.0, 0.9, 0.6, 0.5, 0.3, 0.15])
    cleaning = np.array([45, 30, 40, 20, 25, 15])  # a unit of output costs this × the share² / 2

    def respond(taxes: Array) -> Array:
        cleaned = (taxes * dirt / cleaning).clip(max=0.8)
        marginal = costs + cleaning * cleaned**2 / 2 + taxes * dirt * (1 - cleaned)
        price = brentq(lambda price: 100 - (price - marginal).clip(min=0).sum() - price, 0, 100, xtol=1e-13)
        return np.r_[(price - marginal).clip(min=0), cleaned]

    def F(taxes: Array, reply: Array) -> list[float]:
        output, cleaned = np.split(reply, 2)
        worth = 100 * output.sum() - output.sum() ** 2 / 2
        return [worth - output @ (costs + cleaning * cleaned**2 / 2), output @ (dirt * (1 - cleaned))]

    leader = Level(F, [(0, 60)] * 6, objectives=["welfare", "emissions"], maximize=[True, False])
    return TradeOff(Problem(leader, respond, name="levy"), np.array([2000, 70]))


def cordon() -> TradeOff:
    """A city tolls four of five roads into its centre: revenue against the hours that its commuters travel.

    Commuters take the road that costs them least in time and money, or a slow train.
    """
    free_flow, capacity = np.array([12, 15, 18, 22, 26]), np.array([20, 35, 25, 40, 30])

    def respond(tolls: Array) -> Array:
        def flows(cost: float) -> Array:
            return capacity * ((cost - free_flow - np.r_[tolls, 0]).clip(min=0) / free_flow) ** 0.5

        return flows(brentq(lambda cost: flows(cost).sum() - 200 * np.exp(-cost / 90), 0, 500, xtol=1e-13))

    def F(tolls: Array, flows: Array) -> list[Array]:
        minutes = flows @ (free_flow * (1 + (flows / capacity) ** 2)) + 38 * (200 - flows.sum())
        return [tolls @ flows[:4], minutes / 60]

    leader = Level(F, [(0, 60)] * 4, objectives=["revenue", "hours"], maximize=[True, False])
    return TradeOff(Problem(leader, respond, name="cordon"), np.array([1000, 130]))


def depots() -> TradeOff:
    """A planner opens some of 16 depots: their cost against the delay of deliveries to 30 towns.

    A carrier ships at its own least cost, by an LP. What no depot has room for comes from far away.
    """
    rng = np.random.default_rng(7)
    sites, towns, demand = rng.random((16, 2)), rng.random((30, 2)), rng.uniform(1, 4, 30)
    room, rent = rng.uniform(6, 20, 16), rng.uniform(5, 12, 16)
    hours = np.vstack([np.linalg.norm(sites[:, None] - towns, axis=2), np.full(30, 1.5)])
    fares = hours + rng.uniform(0, 0.15, (17, 1))
    sent, received = np.kron(np.eye(17)[:16], np.ones(30)), np.tile(np.eye(30), 17)

    def respond(opened: Array) -> Array:
        return linprog(fares.ravel(), sent, room * opened, received, demand).x

    leader = Level(
        lambda opened, shipped: [opened @ (rent + room / 2), shipped @ hours.ravel()],
        [(0, 1)] * 16,
        integers=range(16),
        objectives=["cost", "delay"],
    )
    return TradeOff(Problem(leader, respond, name="depots"), np.array([260, 120]))
