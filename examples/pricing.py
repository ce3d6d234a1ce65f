"""A pricing game with a closed-form answer: one firm names its price, and its rival replies."""

from crblea import Level, Problem, minimize

# A firm sells MARKET - OWN * its price + CROSS * the other's price.
MARKET, OWN, CROSS = 100, 2, 1
LEADER_COST, RIVAL_COST = 10, 14


def profit(price, other, cost):
    return (price - cost) * (MARKET - OWN * price + CROSS * other)


def exact_prices():
    """The rival's best reply is linear in the leader's price, which leaves the leader a parabola."""
    base, slope = (MARKET + OWN * RIVAL_COST) / (2 * OWN), CROSS / (2 * OWN)
    price = ((MARKET + CROSS * base) / (OWN - CROSS * slope) + LEADER_COST) / 2
    return price, base + slope * price


problem = Problem(
    upper=Level(lambda xu, xl: profit(xu[0], xl[0], LEADER_COST), bounds=[(0, 100)], maximize=True),
    lower=Level(lambda xu, xl: profit(xl[0], xu[0], RIVAL_COST), bounds=[(0, 100)], maximize=True),
)

if __name__ == "__main__":
    result = minimize(problem)
    print(result)
    print(f"Prices found: {result.xu[0]:.3f} and {result.xl[0]:.3f}")
    print("Exact prices: {:.3f} and {:.3f}".format(*exact_prices()))
