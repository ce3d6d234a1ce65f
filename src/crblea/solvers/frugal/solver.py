"""`frugal`: descend on a local model from many starts, and audit the follower before trusting an end."""

from dataclasses import dataclass, replace

import numpy as np

from crblea.local import guesses
from crblea.local.audit import audit, beats
from crblea.local.descent import End, Outlook, descend
from crblea.local.direct import walk
from crblea.local.follower import Follower
from crblea.local.leader import Leader, Position
from crblea.local.multistart import multistart
from crblea.local.searches import Search, drive, together
from crblea.problem import Array
from crblea.ranking.rankers import Ranker
from crblea.ranking.selection import Selector
from crblea.run import Run
from crblea.solvers.base import Solver
from crblea.solvers.frugal.memory import Memory
from crblea.solvers.frugal.scouting import Scout, Screening
from crblea.solvers.frugal.standings import Standings


@dataclass(frozen=True)
class Frugal(Solver):
    patience: int = 3
    screening: bool = True

    def solve(self, run: Run, ranker: Ranker | None) -> str:
        leader, first = drive(run.evaluator, _first_position(run))
        memory = Memory()
        selector = Screening(run, memory) if self.screening else Selector()
        scout = Scout(run, leader, memory, ranker.selector(run) if ranker else selector)
        return drive(run.evaluator, _Campaign(run, scout, Standings(run, leader, first)).search(self.patience))


def _first_position(run: Run) -> Search[tuple[Leader, Position]]:
    leader = Leader(run.upper_box, Follower(run.lower_box, run.rng))
    xu = run.upper_box.snap(run.rng.uniform(0.3, 0.7, run.upper_box.size))
    first = yield from leader.position(xu, (yield from multistart(leader.follower, xu, [], rounds=1))[0])
    noise = yield from leader.landscape().measure_noise(first.upper, run.rng)
    return replace(leader, noise=noise), first


class _Campaign:
    def __init__(self, run: Run, scout: Scout, standings: Standings) -> None:
        self.run, self.scout, self.standings = run, scout, standings
        self.leader, self.memory = scout.leader, scout.memory
        self.follower = self.leader.follower
        self.tried: list[Array] = [standings.elite.x]
        self.log = standings.log

    def search(self, patience: int) -> Search[str]:
        run, standings = self.run, self.standings
        first = standings.elite
        self.memory.add(first.x, first.answer)
        self.log("first", first)
        standings.elite = first._replace(upper=first.upper._replace(violation=np.inf))
        yield from self.confirm([(yield from self.settle(first))])
        fruitless = rounds = 0
        while fruitless < patience * (2 if standings.elite.violation else 1):
            if run.evaluator.counts["upper"] >= run.budget.upper:
                return "upper_budget"
            before = standings.elite
            yield from self.confirm((yield from together(self.restarts(rounds))))
            fruitless, rounds = 0 if beats(standings.elite, before, 1e-6) else fruitless + 1, rounds + 1
        return "converged"

    def restarts(self, rounds):
        rng, m, standings = self.run.rng, self.run.upper_box.size, self.standings
        known = np.array([*self.tried, *(each.x for each in standings.ends)])
        def farthest(samples):
            x = samples[np.linalg.norm(samples[:, None] - known, axis=2).min(axis=1).argmax()]
            self.tried.append(x)
            return x
        hop = guesses.hops(standings.elite.x, 1, rng)[0]
        searches = [self.near(farthest(rng.random((30, m))), 0.1, True), self.near(hop, abs(hop - standings.elite.x).max() / 3)]
        searches.append(self.corner(farthest(guesses.corners(8, m, rng))))
        if len(standings.ends) > 1:
            searches.append(self.near(guesses.recombined(np.array([each.x for each in standings.ends[: 2 * m + 2]]), 1, rng)[0], 0.01))
        searches.append(self.shortcut())
        if rounds < 2 and (standings.elite.upper.constraints > -1e-6).any():
            searches.append(self.relaxed(standings.elite))
        return searches

    def near(self, centre, spread, fresh=False):
        start = yield from self.scout.best_near(centre, spread)
        if fresh:
            start = (yield from audit(self.leader, start, 1)).position
        self.log(f"near {spread:.2g}", start)
        return (yield from self.settle(start, min(0.2, max(0.03, 2 * spread))))

    def corner(self, xu):
        start = yield from self.scout.visit(xu)
        self.log("corner", start)
        return (yield from self.settle(start))

    def shortcut(self):
        run = self.run
        z = np.concatenate([box.snap(run.rng.random(box.size)) for box in (run.upper_box, run.lower_box)])
        start = yield from self.leader.shortcut(z)
        self.log("shortcut", start)
        return (yield from self.settle(start))

    def relaxed(self, here):
        free = replace(self.leader, constrained=False)
        end = yield from descend(free, (yield from free.position(here.x, here.answer)), lambda _, outlook: outlook.change < 1e-4)
        start = yield from self.leader.position(end.x, end.position.answer)
        self.log("relaxed", start)
        return (yield from self.settle(start))

    def watch(self, here: Position, outlook: Outlook) -> bool:
        self.log(f"   step {outlook.change:.2g}", here)
        self.memory.add(here.x, here.answer)
        self.standings.show(here)
        return self.standings.hopeless(here, outlook)

    def settle(self, start, radius=0.2):
        if not start.rivals and (better := (yield from self.follower.challenger(start.x, start.answer, ()))):
            start = yield from self.leader.position(start.x, better)
        end = yield from descend(self.leader, start, self.watch, radius)
        self.log(f"end {end.stuck}", end.position)
        self.standings.show(end.position)
        return end

    def finish(self, end):
        def neighbour(xu):
            return (yield from self.settle((yield from self.scout.visit(xu))))
        end = yield from walk(end, self.run.upper_box.steps, neighbour)
        here = end.position
        if end.stuck or (yield from self.leader.landscape().has_kink(here.upper, self.run.rng)):
            here = yield from self.scout.evolve(here, 1e-3)
            self.log("evolved", here)
        return here

    def confirm(self, ends):
        queue, standings = list(ends), self.standings
        for _ in range(8):
            if not queue:
                break
            queue.sort(key=lambda each: each.standing)
            end = queue.pop(0)
            here = end.position
            if beats(here, standings.elite, 1e-8) or standings.elite.violation == np.inf:
                verdict = yield from audit(self.leader, here)
                if not verdict.moved:
                    here = yield from self.finish(end._replace(position=verdict.position))
                    if here is not verdict.position:
                        standings.show(here)
                        verdict = yield from audit(self.leader, here)
                best = verdict.position
                self.log(f"audit {verdict.refuted} {verdict.moved}", best)
                if best.standing <= standings.elite.standing:
                    standings.elite = best
                if verdict.refuted and verdict.moved:
                    self.memory.clear()
                self.memory.add(best.x, best.answer)
                standings.show_elite()
                if verdict.moved:
                    starts = [best]
                    if verdict.refuted and len(here.rivals) < 3:
                        starts.append(self.leader.against(here, [*here.rivals, best.answer]))
                    queue += yield from together(self.settle(each) for each in starts)
                    continue
                here = best
            standings.add_end(here)
        standings.show_elite()
