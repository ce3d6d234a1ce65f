from dataclasses import dataclass

import numpy as np

from crblea.local.descent import End, descend
from crblea.local.direct import walk
from crblea.local.follower import COARSE, FINE, Follower
from crblea.local.leader import Leader, Position
from crblea.local.multistart import multistart, recombined
from crblea.local.searches import Search, drive, together
from crblea.problem import Array
from crblea.ranking.rankers import Ranker
from crblea.ranking.selection import Selector
from crblea.run import Run
from crblea.solvers.base import Solver
from crblea.solvers.frugal.memory import Memory
from crblea.solvers.frugal.scouting import Scout, Screening, spread_of
import os
LOG = print if os.environ.get("FLOG") else lambda *a: None


@dataclass(frozen=True)
class Frugal(Solver):
    patience: int = 3
    screening: bool = True

    def solve(self, run: Run, ranker: Ranker | None) -> str:
        return drive(run.evaluator, _Campaign(self, run, ranker).search())


class _Campaign:
    def __init__(self, settings: Frugal, run: Run, ranker: Ranker | None) -> None:
        self.settings, self.run = settings, run
        self.follower = Follower(run.lower_box, run.rng)
        self.leader = Leader(run.upper_box, self.follower)
        self.memory = Memory()
        selector = Screening(run, self.memory) if settings.screening else Selector()
        self.scout = Scout(run, self.leader, self.memory, ranker.selector(run) if ranker else selector)
        self.elite: Position | None = None
        self.shown: Position | None = None
        self.ends: list[Position] = []
        self.tried: list[Array] = []

    def log(self, what, p=None):
        if p is not None and os.environ.get("FLOG"):
            e=self.run.evaluator
            LOG(e.spent, what, e.upper_box.to_user(p.x).round(6), e.lower_box.to_user(p.answer.x).round(6), f"F={p.F*e.scales['upper'].unit:.9g} f={p.answer.value*e.scales['lower'].unit:.8g} ex={p.excess:.2g}", len(p.rivals) or "")

    def search(self) -> Search[str]:
        run, m = self.run, self.run.upper_box.size
        xu = run.upper_box.snap(run.rng.uniform(0.3, 0.7, m))
        minima = yield from multistart(self.follower, xu, [], effort=0)
        self.memory.add(xu, minima[0])
        first = yield from self.leader.position(xu, minima[0])
        self.log("first", first)
        self.show(first)
        self.leader.noise = yield from self.leader.landscape("upper").measure_noise(first.upper, run.rng)
        search = self.scout.search(np.full(m, 0.5), 0.3)
        found = yield from self.scout.generation(search)
        start = min(first, *found, key=lambda each: each.standing)
        ends, fruitless, rounds = [(yield from self.settle(start))], 0, 0
        while True:
            before = self.elite
            yield from self.confirm(ends)
            fruitless = 0 if before is None or self.beats(self.elite, before, 1e-6) else fruitless + 1
            if fruitless >= self.settings.patience * (2 if self.elite.standing[0] else 1):
                return "converged"
            if run.evaluator.counts["upper"] >= run.budget.upper:
                return "upper_budget"
            searches = [self.restart(*region) for region in self.regions()]
            if rounds < 2:
                searches.append(self.via_shortcut(self.elite, not rounds))
            ends = yield from together(searches)
            rounds += 1

    def via_shortcut(self, here, constrained):
        there = yield from self.leader.shortcut(here._replace(rivals=(), gaps=()), constrained)
        self.log(f"shortcut {constrained}", there)
        return (yield from self.settle(there))

    def regions(self):
        rng, m = self.run.rng, self.run.upper_box.size
        known = np.array([self.elite.x, *self.tried, *(each.x for each in self.ends)])
        samples = rng.random((30, m))
        far = samples[np.linalg.norm(samples[:, None] - known, axis=2).min(axis=1).argmax()]
        direction = rng.standard_normal(m)
        hop = 10 ** rng.uniform(-1.5, -0.5)
        regions = [(far, 0.1), (self.elite.x + hop * direction / np.linalg.norm(direction), hop / 2)]
        if len(self.ends) > 1:
            regions.append((recombined(np.array([each.x for each in self.ends[: 2 * m + 2]]), 1, rng)[0], 0.02))
        return [(np.clip(centre, 0, 1), spread) for centre, spread in regions]

    def restart(self, centre, spread):
        self.tried.append(centre)
        found = yield from self.scout.generation(self.scout.search(centre, spread))
        self.log("restart", found[0])
        return (yield from self.settle(found[0], min(0.2, 2 * spread)))

    def beats(self, one, other, margin=0.0):
        if other is None:
            return True
        if one.standing[0] or other.standing[0]:
            return one.standing[0] < other.standing[0] * (1 - 1e3 * margin)
        return one.F < other.F - margin

    def show(self, position):
        if self.shown is None or position.standing < self.shown.standing:
            self.shown = position
            self.solution = position.solution(self.run.upper_box, self.run.lower_box)
        self.run.report(self.solution)

    def watch(self, here, promised):
        self.log(f"   step {promised:.2g}", here)
        self.memory.add(here.x, here.answer)
        self.show(here)
        elite = self.elite
        if elite is None or here.standing < elite.standing:
            return False
        if any(abs(end.upper.x - here.upper.x).max() < 0.01 and end.standing <= here.standing for end in self.ends):
            return True
        return not elite.standing[0] and not here.excess and here.F - 100 * promised > elite.F

    def settle(self, start, radius=0.2, exact=False):
        leader = self.leader
        if self.follower.kinked:
            return End(start, True)
        if start.answer.point.violation:
            start = yield from leader.shortcut(start, True)
        elif not exact:
            start = yield from leader.follow(start, start.upper.x)
        end = yield from descend(leader, start, self.watch, radius)
        self.log(f"end {end.stuck}", end.position)
        self.show(end.position)
        return end

    def finish(self, end):
        here = end.position
        def neighbour(xu):
            return (yield from self.settle((yield from self.scout.visit(xu, FINE)), exact=True))
        end = yield from walk(end, self.run.upper_box.steps, neighbour)
        here = end.position
        rough = end.stuck or (yield from self.leader.landscape("upper").has_kink(here.upper, self.run.rng))
        if not rough or here.rivals:
            return here
        search = self.scout.search(here.x, 0.05 if self.follower.kinked else 1e-3)
        while spread_of(search) > 1e-8 and self.run.evaluator.counts["upper"] < self.run.budget.upper:
            found = yield from self.scout.generation(search)
            here = min(here, found[0], key=lambda each: each.standing)
            self.show(here)
            if found[0].standing[0] == found[-1].standing[0] and found[-1].F - found[0].F < 1e-13:
                break
        self.log("evolved", here)
        return here

    def confirm(self, ends):
        queue = list(ends)
        for _ in range(8):
            if not queue:
                break
            queue.sort(key=lambda each: each.standing)
            end = queue.pop(0)
            here = end.position
            if self.beats(here, self.elite, 1e-9):
                here = yield from self.finish(end)
                minima = yield from multistart(self.follower, here.x, [here.answer, *here.rivals])
                ties = [each for each in minima if not self.follower.prefers(minima[0], each)]
                options = yield from together(self.leader.position(here.x, each) for each in ties)
                best = min(options, key=lambda each: each.standing)
                refuted = self.follower.prefers(minima[0], here.answer)
                moved = abs(best.answer.x - here.answer.x).max() > COARSE
                if not refuted and not self.beats(best, here, 1e-9) and not max((0, *here.gaps)):
                    best, moved = here, False
                self.log(f"audit {len(minima)} {refuted} {moved}", best)
                if self.beats(best, self.elite):
                    self.elite = best
                if refuted and moved:
                    self.memory.clear()
                self.memory.add(best.x, best.answer)
                self.shown = None
                self.show(self.elite)
                if moved:
                    starts = [best]
                    if refuted and len(here.rivals) < 3:
                        rivals = (*here.rivals, best.answer)
                        starts.append(here._replace(rivals=rivals, gaps=tuple(self.leader.gap(here.answer, r) for r in rivals)))
                    queue += yield from together(self.settle(each, exact=True) for each in starts)
                    continue
                here = best
            if all(abs(here.x - other.x).max() > 0.01 or here.standing < other.standing for other in self.ends):
                self.ends = sorted([here, *(o for o in self.ends if abs(here.x - o.x).max() > 0.01)], key=lambda each: each.standing)
        self.shown = None
        self.show(self.elite)
