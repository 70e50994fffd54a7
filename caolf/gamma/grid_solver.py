"""Solving and scoring the cells of the budget × norm grid, with a task for each."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from caolf.errors import CaolfError
from caolf.execution import Executor, Job
from caolf.gamma.grid import Cell, Layout, Plan, prepare_method, solve_cell
from caolf.gamma.history import MeasuredPeriod
from caolf.gamma.link_outages import LinkOutage, fail_links
from caolf.gamma.problem import GammaProblem
from caolf.gamma.result import GammaResult
from caolf.gamma.rounding import round_to_modules
from caolf.gamma.scoring import Score, route_period, score_plans
from caolf.network.failures import Failures, link_failures
from caolf.network.instance import Instance
from caolf.settings import Study

_LINKS_A_TASK = 24


@dataclass
class GridSolver:
    """Solves and scores cells. One that fails is set aside with its cause, and the rest go on."""

    executor: Executor
    problem: GammaProblem
    history: tuple[MeasuredPeriod, ...]
    """With the held-out periods, on which plans are only scored."""
    scored: list[tuple[Plan, Score]] = field(default_factory=list)
    failed: list[tuple[Cell, str]] = field(default_factory=list)
    _jobs: dict[Cell, Job[Plan]] = field(default_factory=dict)

    def solve_grid(self, layout: Layout) -> None:
        """In parallel. The recommended cell starts with the others, and `recommend` awaits it."""
        # The longest tasks start first: the recommendation, and then the large budgets.
        largest_first = list(reversed(layout.grid))
        cells = [cell for cell in largest_first if cell != layout.recommended]
        if layout.recommended is not None:
            cells.insert(0, layout.recommended)
        with self.executor.stage("Solve the grid" if layout.grid else "Prepare the method"):
            self._start(cells)
            plans = self._finish(largest_first)
        if plans:
            with self.executor.stage("Score the plans"):
                self.score(list(reversed(plans)))

    def recommend(self, cell: Cell | None) -> Cell | None:
        """The cell of the plan to order: in whole modules, if the network has any."""
        if cell is None:
            return None
        with self.executor.stage("Recommend a plan"):
            self.score(self._finish([cell]))
            found = self.scored_plan(cell)
            if found and self.problem.limits.network.module_size.any():
                cell = replace(cell, in_modules=True)
                self._jobs[cell] = self.executor.submit(round_to_modules, self.problem, found[0])
                self.score(self._finish([cell]))
        return cell

    def score(self, plans: Sequence[Plan]) -> None:
        """A method's plans at one budget share a task, as they differ only in their norms.

        Capacities that several plans have, as is common once the budget is ample, are scored once.
        """
        distinct: dict[bytes, Plan] = {}
        for plan in plans:
            distinct.setdefault(_key(plan), plan)
        alike: dict[Cell, list[Plan]] = {}
        for plan in distinct.values():
            alike.setdefault(replace(plan.cell, norm=None), []).append(plan)
        scores = self._scores(list(alike.values()))
        for plan in plans:
            score = scores[_key(plan)]
            if isinstance(score, Exception):
                self._set_aside(plan.cell, score)
            else:
                self.scored.append((plan, score))

    def scored_plan(self, cell: Cell | None) -> tuple[Plan, Score] | None:
        return next((pair for pair in self.scored if pair[0].cell == cell), None)

    def result(
        self, study: Study, instance: Instance, grid: Sequence[Cell], recommended: Cell | None
    ) -> GammaResult:
        """With the recommended plan tried in the busiest period: intact, and without each link."""
        outages: list[LinkOutage] = []
        load = None
        if found := self.scored_plan(recommended):
            if study.recommend.failures:
                outages = self._fail_each_link(instance, found[0])
            load = self.executor.call(
                route_period, instance.network, instance.busiest, found[0].solution.capacity
            )
        return GammaResult(
            instance=instance,
            history=self.history,
            problem=self.problem,
            scored=tuple(self.scored),
            failed=tuple(self.failed),
            grid=tuple(grid),
            recommended=recommended,
            link_failures=tuple(outages),
            busiest_load=load,
        )

    def _start(self, cells: Sequence[Cell]) -> None:
        """Each method is prepared once for each norm, and then solves for each budget."""
        executor = self.executor
        preparing = {}
        for cell in cells:
            if cell.family not in preparing:
                preparing[cell.family] = executor.submit(
                    prepare_method,
                    self.problem,
                    cell.spec,
                    cell.norm,
                    name=f"prepare {cell.family}",
                )
        methods = executor.attempts_by_key(preparing)
        for cell in cells:
            method = methods[cell.family]
            if isinstance(method, Exception):
                self._set_aside(cell, method)
            else:
                self._jobs[cell] = executor.submit(solve_cell, method, self.problem.limits, cell)

    def _finish(self, cells: Sequence[Cell]) -> list[Plan]:
        started = [cell for cell in cells if cell in self._jobs]
        results = self.executor.attempts([self._jobs.pop(cell) for cell in started])
        plans = []
        for cell, result in zip(started, results, strict=True):
            if isinstance(result, Exception):
                self._set_aside(cell, result)
            else:
                plans.append(result)
        return plans

    def _scores(self, groups: Sequence[Sequence[Plan]]) -> dict[bytes, Score | Exception]:
        """The plans of a group that fails are tried one by one."""
        jobs = []
        for group in groups:
            cell = group[0].cell if len(group) == 1 else replace(group[0].cell, norm=None)
            capacities = [plan.solution.capacity for plan in group]
            jobs.append(
                self.executor.submit(
                    score_plans,
                    self.problem.network,
                    self.history,
                    capacities,
                    name=f"score {cell.plan_id}",
                )
            )
        scores: dict[bytes, Score | Exception] = {}
        for group, found in zip(groups, self.executor.attempts(jobs), strict=True):
            if not isinstance(found, Exception):
                scores.update(zip(map(_key, group), found, strict=True))
            elif len(group) == 1:
                scores[_key(group[0])] = found
            else:
                scores |= self._scores([[plan] for plan in group])
        return scores

    def _fail_each_link(self, instance: Instance, plan: Plan) -> list[LinkOutage]:
        network, period = instance.network, instance.busiest
        closed = Failures.of(network, [link_failures(network)]).closed[1:]
        with self.executor.stage("Fail each link"):
            jobs = []
            for start in range(0, len(closed), _LINKS_A_TASK):
                batch = closed[start : start + _LINKS_A_TASK]
                name = f"fail links {start + 1} to {start + len(batch)} in period {period.name}"
                jobs.append(
                    self.executor.submit(
                        fail_links, network, period.demand, plan.solution.capacity, batch, name=name
                    )
                )
            return [outage for batch in self.executor.results(jobs) for outage in batch]

    def _set_aside(self, cell: Cell, error: Exception) -> None:
        cause = str(error) if isinstance(error, CaolfError) else f"{type(error).__name__}: {error}"
        self.failed.append((cell, cause))


def _key(plan: Plan) -> bytes:
    return plan.solution.capacity.tobytes()
