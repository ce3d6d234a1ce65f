"""What the search has found: the audited elite, and the local optima at which descents ended."""
import os
from crblea.local.audit import beats
from crblea.local.descent import Outlook
from crblea.local.leader import Leader, Position
from crblea.run import Run

_NEAR = 0.01


class Standings:
    def __init__(self, run: Run, leader: Leader, elite: Position) -> None:
        self.run, self.leader, self.elite = run, leader, elite
        self.ends: list[Position] = []  # best first
        self.show_elite()

    def log(self, what, p=None):
        if os.environ.get("FLOG"):
            e=self.run.evaluator
            print(e.spent, what, e.upper_box.to_user(p.x).round(6), e.lower_box.to_user(p.answer.x).round(6), f"F={p.F*e.scales['upper'].unit:.9g} f={p.answer.value*e.scales['lower'].unit:.8g} ex={p.excess:.2g}", len(p.rivals) or "")

    def show(self, position: Position) -> None:
        """Report a position as the best so far, if it looks so, before it has been audited."""
        if position.standing < self._shown.standing:
            self._shown, self._solution = position, self.leader.solution(position)
        self.run.report(self._solution)

    def show_elite(self) -> None:
        self._shown, self._solution = self.elite, self.leader.solution(self.elite)
        self.run.report(self._solution)

    def add_end(self, end: Position) -> None:
        near = [each for each in self.ends if abs(each.x - end.x).max() <= _NEAR]
        far = [each for each in self.ends if abs(each.x - end.x).max() > _NEAR]
        self.ends = sorted([min([*near, end], key=lambda each: each.standing), *far], key=lambda each: each.standing)

    def hopeless(self, here: Position, outlook: Outlook) -> bool:
        """Whether a descent is bound for a known end, or for one far worse than the elite."""
        stride = abs(outlook.target - here.z).max()
        for end in self.ends:
            if not beats(here, end, 0) and abs(end.z - outlook.target).max() < max(_NEAR, 0.1 * stride) and here.F >= end.F:
                return True
        return not self.elite.violation and here.F - 30 * outlook.change > self.elite.F
