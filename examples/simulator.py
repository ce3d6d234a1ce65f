"""A slow simulator, with workers and a checkpoint: a regulator taxes what a plant emits.

Kill this script at any moment and run it again. It goes on where it stopped.
"""

import math
import time

from crblea import Level, Problem, minimize

PRICE, HARM = 10, 4  # of a tonne of product, and of a tonne emitted


def simulate(feed, scrubbing):
    """The plant's earnings before tax and its emissions, or None if the simulation diverges."""
    time.sleep(0.005)  # stands for minutes
    if feed * scrubbing > 30:
        return None
    return PRICE * feed - feed**2 / 2 - 2 * scrubbing, feed * math.exp(-scrubbing)


def net_earnings(charge, settings):
    if (simulated := simulate(*settings)) is None:
        return None
    earnings, emissions = simulated
    return earnings - charge * emissions


problem = Problem(
    upper=Level(lambda tax, settings: net_earnings(HARM, settings), bounds=[(0, 9)], maximize=True),
    lower=Level(
        lambda tax, settings: net_earnings(tax[0], settings), bounds=[(0, 12), (0, 5)], maximize=True
    ),
)

if __name__ == "__main__":
    result = minimize(problem, workers=2, batch=2, checkpoint="simulator.jsonl", progress=True)
    result.save("simulator.json")
    print(result)
    print(f"The best tax is {result.xu[0]:.2f}, and a tonne's harm is {HARM}.")
