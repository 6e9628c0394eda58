"""A small clause-learning solver that finds the most preferred solution, or says why there is none.

The literals of variable v are ``2 * v`` and ``2 * v + 1``, so ``literal ^ 1`` is the negation.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

_DECIDED = -1


class Unsatisfiable(Exception):
    """There is no solution. `core` has the numbers of added clauses that rule it out."""

    def __init__(self, core: list[int]) -> None:
        self.core = core


class OutOfSteps(Exception):
    """The search was given up."""


class Solver:
    """Clauses, and what has been learned from them in earlier calls to `solve`."""

    def __init__(self, max_steps: int) -> None:
        self._steps_left = max_steps
        self._clauses: list[list[int]] = []
        self._units: list[int] = []
        self._watching: defaultdict[int, list[int]] = defaultdict(list)
        self._learned_from: dict[int, list[int]] = {}
        # The true literals in order, and for each its level and the clause that forced it.
        self._trail: list[int] = []
        self._true: dict[int, tuple[int, int]] = {}
        self._propagated = 0

    def add(self, literals: Iterable[int]) -> int:
        """Require one of the literals to be true, and return the number of the clause."""
        clause, number = list(dict.fromkeys(literals)), len(self._clauses)
        self._clauses.append(clause)
        if len(clause) == 1:
            self._units.append(number)
        else:
            self._watching[clause[0]].append(number)
            self._watching[clause[1]].append(number)
        return number

    def solve(self, wishes: Sequence[int]) -> set[int]:
        """Return the true literals of a solution.

        Each wish, in turn, comes true unless the clauses and the earlier wishes forbid it. Every
        variable must have a wish.
        """
        self._undo_to(0)
        for number in self._units:
            literal = self._clauses[number][0]
            if literal ^ 1 in self._true:
                raise Unsatisfiable(self._core(number))
            if literal not in self._true:
                self._set(literal, 0, number)
        # For each decision: where it stands in the trail and among the wishes.
        decisions: list[tuple[int, int]] = []
        position = 0
        while True:
            conflict = self._propagate(len(decisions))
            if conflict is not None:
                if not decisions:
                    raise Unsatisfiable(self._core(conflict))
                learned, level = self._learn(conflict, len(decisions))
                length, position = decisions[level]
                del decisions[level:]
                self._undo_to(length)
                self._set(self._clauses[learned][0], level, learned)
                continue
            while position < len(wishes) and self._is_set(wishes[position]):
                position += 1
            if position == len(wishes):
                return set(self._trail)
            decisions.append((len(self._trail), position))
            self._set(wishes[position], len(decisions), _DECIDED)

    def _is_set(self, literal: int) -> bool:
        return literal in self._true or literal ^ 1 in self._true

    def _set(self, literal: int, level: int, reason: int) -> None:
        self._true[literal] = level, reason
        self._trail.append(literal)

    def _undo_to(self, length: int) -> None:
        while len(self._trail) > length:
            del self._true[self._trail.pop()]
        self._propagated = length

    def _propagate(self, level: int) -> int | None:
        """Set what the clauses force, and return a clause that has become false, if any.

        A clause is looked at only when one of its first two literals becomes false.
        """
        true = self._true
        while self._propagated < len(self._trail):
            false = self._trail[self._propagated] ^ 1
            self._propagated += 1
            watchers = self._watching[false]
            self._steps_left -= 1 + len(watchers)
            if self._steps_left < 0:
                raise OutOfSteps
            kept = self._watching[false] = []
            for seen, number in enumerate(watchers):
                clause = self._clauses[number]
                if clause[0] == false:
                    clause[0], clause[1] = clause[1], false
                if clause[0] in true:
                    kept.append(number)
                    continue
                for spare in range(2, len(clause)):
                    if clause[spare] ^ 1 not in true:
                        clause[1], clause[spare] = clause[spare], false
                        self._watching[clause[1]].append(number)
                        break
                else:
                    if clause[0] ^ 1 in true:
                        kept.extend(watchers[seen:])
                        return number
                    kept.append(number)
                    self._set(clause[0], level, number)
        return None

    def _learn(self, conflict: int, level: int) -> tuple[int, int]:
        """Resolve a conflict down to one literal of the last level.

        Returns the new clause, and the level at which it forces its first literal.
        """
        sources = [conflict]
        current: set[int] = set()
        earlier: dict[int, int] = {}
        trail = reversed(self._trail)
        pivot = None
        while True:
            for literal in self._clauses[sources[-1]]:
                if literal != pivot:
                    its_level = self._true[literal ^ 1][0]
                    if its_level == level:
                        current.add(literal ^ 1)
                    else:
                        earlier[literal] = its_level
            pivot = next(literal for literal in trail if literal in current)
            current.remove(pivot)
            if not current:
                break
            sources.append(self._true[pivot][1])
        learned = self.add([pivot ^ 1, *sorted(earlier, key=lambda literal: -earlier[literal])])
        self._learned_from[learned] = sources
        return learned, max(earlier.values(), default=0)

    def _core(self, conflict: int) -> list[int]:
        """Trace a conflict that no decision led to back to the clauses that were added."""
        used, stack = {conflict}, [conflict]
        while stack:
            false = (lit for lit in self._clauses[stack.pop()] if lit ^ 1 in self._true)
            reasons = {self._true[literal ^ 1][1] for literal in false} - used
            used |= reasons
            stack.extend(reasons)
        stack = list(used)
        while stack:
            sources = set(self._learned_from.get(stack.pop(), ())) - used
            used |= sources
            stack.extend(sources)
        return sorted(used.difference(self._learned_from))
