"""The findings about an order, computed from its run's tables alone."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from caolf.network.failures import INTACT
from caolf.network.network import NO_ARC
from caolf.planning.problem import AT_LIMIT, FOR_THE_ESTIMATE, ON_ANY_PATHS, PLAN, WITHOUT_FAILURES
from caolf.planning.sizing.recency import FEWEST_PERIODS
from caolf.report.planning import backtests, dates
from caolf.report.planning import findings as found
from caolf.report.planning.designs import DesignAnalysis
from caolf.report.planning.findings import Finding
from caolf.report.planning.purchases import alike_opposites
from caolf.report.quantity import Certainty, Quantity
from caolf.routing.loads import FITS, covered_count
from caolf.routing.policy import ROUTINGS
from caolf.solvers.status import Status
from caolf.store.run_folder import Run

_PERIODS_NAMED = 3
_NOTICEABLE = 1.001
"""A utilisation that is this many times another is higher by more than a solver's gap."""
_BURST_FACTOR = 2
"""An order that costs this many times one at a lower coverage is mostly for the rare peaks."""


class OrderAnalysis:
    """A finding that needs a column which an earlier format lacks is left out."""

    def __init__(self, run: Run) -> None:
        assert run.manifest.asked is not None
        self.asked = run.manifest.asked
        self._run = run
        self._tables = run.tables
        self._plans = run.tables.plans.set_index("plan_id")
        self.plan = self._plans.loc[PLAN]
        self.is_given = self.plan["status"] == Status.GIVEN
        self.has_budget = not math.isnan(self.plan["budget"])
        self.has_fixed_loads = ROUTINGS[self.asked.routing].has_fixed_loads
        self.is_robust = self.asked.counters == "robust"
        self.has_loads = not run.tables.utilisation.empty
        """A run whose survey of the failures failed has the order without them."""
        self.design = None if run.tables.design.empty else DesignAnalysis(run)

    @cached_property
    def order(self) -> pd.DataFrame:
        """By arc: what is bought, and its highest utilisation."""
        if not self.has_loads:
            return self._run.order
        peaks = self._tables.utilisation[["intact", "worst", "failure", "period"]]
        return pd.concat([self._run.order, peaks], axis=1)

    @cached_property
    def by_link(self) -> pd.DataFrame:
        """`order`, with one row for a link whose directions are alike. `other` is then the second.

        Its cost is that of both, and its peak the higher.
        """
        order, network = self.order, self._run.network
        stages = self._run.stages
        added = order[["add"]].to_numpy().T if stages is None else stages - network.owned
        other = alike_opposites(network, added, network.owned, network.module_size)
        is_both = other != NO_ARC
        table = order.assign(
            other=other, cost=order["cost"] + is_both * order["cost"].to_numpy()[other]
        )
        if self.has_loads:
            peak = ["worst", "failure", "period"]
            is_lower = is_both & (order["worst"].to_numpy() < order["worst"].to_numpy()[other])
            higher = order.loc[other[is_lower], peak]
            table.loc[is_lower, peak] = higher.set_axis(table.index[is_lower])
        if network.catalogue and not self.is_given:
            counts = self._tables.order.groupby(["link", "source", "target", "module"], sort=False)
            texts: dict[tuple[str, ...], list[str]] = {}
            for (*arc, module), count in counts["count"].sum().items():
                texts.setdefault(tuple(arc), []).append(f"{count:,} × {module}")
            names = network.arc_names()
            first = np.minimum(table.index, network.opposite())
            table["modules"] = [" + ".join(texts.get(names[arc], ["–"])) for arc in first]
        return table[~is_both | (table.index < other)]

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The total cost against the spend, or the spend against the limit."""
        if self.asked.goal == "cost":
            return self._plans.sort_values("spend")
        points = self._plans[self._plans["on_grid"] & (self._plans["status"] != Status.FAILED)]
        if "modules" in self.order and not self.has_fixed_loads:
            # Format version 2 left these points unrounded.
            return points[points["status"] != Status.CURVE]
        return points

    @cached_property
    def cut_off(self) -> pd.DataFrame:
        """Failures that split the network come before nodes that lose only their own traffic."""
        table = self._tables.cut_off
        splits = table.get("volume_of_others", table["volume"]) > 0
        return table.assign(splits=splits).sort_values(
            ["splits", "volume"], ascending=False, kind="stable"
        )

    def headline(self) -> list[Finding]:
        """The spend, what it holds against, and how close to the best it is."""
        findings = [self._purchase(), dates.in_stages(self._run)]
        if self.design:
            findings += self.design.decision()
        findings += [self._promise(), self._whole_network()]
        if self.is_given:
            if not (self.asked.yearly and self.asked.yearly.until):
                findings.append(self._headroom())
            has_failures = self.asked.failure_count > 0
            findings += dates.first_passed(self._run, has_failures, self.has_fixed_loads)
        elif self.design and self.plan["status"] == Status.TUNED:
            findings.append(self.design.optimality())
        elif self.asked.counters != "estimate":
            findings.append(found.Optimality(_least(self.plan), Status(self.plan["status"])))
        tied = self.design.counters() if self.design else None
        if self.is_robust:
            findings.append(tied or found.AssumesTheWeights())
        elif self.asked.counters:
            findings += [found.OnlyAnEstimate(), tied]
        if (limit := self._limit_beside_budget()) and limit.is_met:
            findings.append(limit)
        return _present(findings)

    def warnings(self) -> list[Finding]:
        """What could change the decision."""
        manifest = self._run.manifest
        assumed = {each.subject: each.detail for each in manifest.provenance if not each.measured}
        findings = [dates.late_orders(self._run)]
        if self.design:
            kept = 0 if self.has_budget else self.asked.limit
            findings += [backtests.overfit(self._tables.backtest, kept), self.design.cut_short()]
        traffic = "counters" if self.asked.counters else "demands"
        if made_up := assumed.get(traffic) or assumed.get("network"):
            findings.append(found.MadeUpInput(made_up))
        findings += map(found.Remark, manifest.warnings)
        if price := assumed.get("advance cost"):
            findings.append(found.AssumedPrice(price))
        if (limit := self._limit_beside_budget()) and not limit.is_met:
            findings.append(limit)
        findings += [*self._losses(), self._bare_links(), self._bursts()]
        if (ecmp := self._under_ecmp()) and ecmp.needs_engineering:
            findings.append(ecmp)
        return _present(findings)

    def assumptions(self) -> list[Finding]:
        manifest = self._run.manifest
        return [found.Remark(note) for note in manifest.notes if note not in manifest.warnings]

    def stretch(self) -> list[Finding]:
        return _present([self.design.stretch()]) if self.design else []

    def what_if(self) -> list[Finding]:
        findings: list[Finding | None] = []
        if (ecmp := self._under_ecmp()) and not ecmp.needs_engineering:
            findings.append(ecmp)
        if self.has_loads and self.asked.goal == "cost":
            peak = Quantity.between(self.plan["utilisation_lower_bound"], self.order["worst"].max())
            findings.append(found.Renting(peak))
        elif self.has_loads:
            findings.append(self._unplanned_failures())
        if not math.isnan(self.plan["gamma_realised"]):
            findings.append(found.AgainstThePast(self.plan["gamma_realised"]))
        return _present(findings)

    def causes(self) -> list[Finding]:
        """What sets the order."""
        history = found.HistoricalGrowth(self.asked.trend) if self.asked.trend else None
        return _present([history, self._deciding_periods(), self._at_coverages()])

    def money(self) -> list[Finding]:
        """What more or less money would do."""
        if self.asked.goal == "cost":
            rows = self._plans[self._plans.index.isin(["budget-0.5", "no-budget"])]
            return [found.CostAtSpend(row.spend, row.value) for row in rows.itertuples()]
        about_counters = [self._beside_the_estimate(), self._flow_export()]
        return _present(
            [*about_counters, self._stricter_limit(), self._protection(), self._engineering()]
        )

    def traffic(self) -> Finding:
        names = self._tables.periods["period"]
        return found.TrafficSpan(len(names), names.iloc[0], names.iloc[-1])

    def backtest(self) -> list[Finding]:
        trials = self._tables.backtest
        if self.is_given:
            return []
        if trials.empty:
            return [found.NoBacktest(is_too_short=len(self._training) < FEWEST_PERIODS)]
        untuned = backtests.beside_the_untuned(trials) if self.design else []
        return [backtests.beside_the_rules(trials, self.asked.goal), *untuned]

    @cached_property
    def _training(self) -> pd.DataFrame:
        return self._tables.periods.query("split == 'train'")

    @cached_property
    def _utilisation(self) -> Quantity:
        """Of the order's capacities under the best routing, at the asked coverage."""
        lower = self.plan["utilisation_lower_bound"]
        if self.has_budget and self.asked.goal == "utilisation":
            lower = np.fmax(lower, self.plan["lower_bound"])
        return Quantity.between(lower, self.plan["utilisation"])

    @property
    def _own_limit(self) -> float:
        return self.plan["value"] if self.has_budget else self.asked.limit

    def _purchase(self) -> Finding:
        added = self.order["add"]
        budget = self.plan["budget"] if self.has_budget else None
        building = self._tables.arcs["fixed_cost"].sum()
        if len(self._tables.catalogue) and len(self._tables.order) and added.any():
            first = self._run.network.first_arcs()
            modules, bought = self._tables.order["count"].sum(), (added.iloc[first] > 0).sum()
            return found.ModulePurchase(
                modules, bought, len(first), self.plan["spend"], budget, building
            )
        return found.Purchase(
            added=added.sum(),
            arcs_bought=int((added > 0).sum()),
            arcs=len(added),
            spend=self.plan["spend"],
            budget=budget,
            is_given=self.is_given,
            building=building,
        )

    def _promise(self) -> Finding:
        if self.asked.goal == "cost":
            return found.TotalCost(self.plan["value"])
        if self.is_given or self.has_budget:
            return found.UtilisationReached(len(self._training), self._utilisation)
        return found.LimitHolds(len(self._training))

    def _whole_network(self) -> Finding | None:
        periods = self._training
        leaves_some_out = covered_count(self.asked.coverage, len(periods)) < len(periods)
        if self.asked.goal == "cost" or not leaves_some_out or "utilisation" not in periods:
            return None
        return found.WholeNetworkHolds(
            limit=self._own_limit,
            held=int((periods["utilisation"] <= self._own_limit * FITS).sum()),
            periods=len(periods),
            peak=periods["utilisation"].max(),
            is_exact=self.has_fixed_loads and not self.is_robust,
        )

    def _headroom(self) -> Finding:
        arcs = self._tables.utilisation
        covered = arcs["worst"] if self.asked.coverage == 1 else arcs.get("covered")
        over = None
        if self.has_fixed_loads and covered is not None and self._utilisation.gap < 1e-4:
            over = int((covered > self.asked.limit * FITS).sum())
        return found.Headroom(self._utilisation, over)

    def _limit_beside_budget(self) -> found.LimitBesideBudget | None:
        if not (self.has_budget and self.asked.is_limit_given and self.asked.goal == "utilisation"):
            return None
        is_met = bool(self.plan["utilisation"] <= self.asked.limit * FITS)
        is_missed = self._utilisation.least > self.asked.limit * FITS
        if AT_LIMIT not in self._plans.index:
            return found.LimitBesideBudget(is_met, is_missed, None)
        other = self._plans.loc[AT_LIMIT]
        if other["status"] == Status.FAILED:
            return found.LimitBesideBudget(is_met, is_missed, None, other["error"])
        return found.LimitBesideBudget(
            is_met, is_missed, _least(other, self.plan["spend"] if is_met else None)
        )

    def _losses(self) -> list[Finding | None]:
        if not (self.asked.failure_count and self.has_loads):
            return []
        splits, own = [], []
        for row in self.cut_off.itertuples():
            loss = found.Loss(row.failure, row.volume, row.share)
            if row.splits:
                splits.append(loss)
            else:
                own.append(loss)
        return [
            found.NetworkSplits(tuple(splits)) if splits else None,
            found.NodesLoseOwnTraffic(tuple(own)) if own else None,
        ]

    def _bare_links(self) -> Finding | None:
        if self.has_fixed_loads or self.is_given:
            return None
        network = self._run.network
        is_bare = self.order["capacity"].to_numpy() == 0
        is_bare = is_bare & is_bare[network.opposite()]
        links = tuple(network.links[arc] for arc in network.first_arcs() if is_bare[arc])
        return found.BareLinks(links) if links else None

    def _under_ecmp(self) -> found.UnderEcmp | None:
        reached = self.plan["utilisation_ecmp"]
        if math.isnan(reached):
            return None
        allowed = max(self.plan["utilisation"], self._own_limit)
        is_worse = self.asked.goal == "utilisation" and reached > _NOTICEABLE * allowed
        return found.UnderEcmp(reached, needs_engineering=bool(is_worse))

    def _unplanned_failures(self) -> Finding | None:
        by_failure = self._tables.loads.groupby("failure", sort=False)["utilisation"].max()
        if self.asked.failure_count or len(by_failure) == 1:
            return None
        failures = by_failure.drop(INTACT)
        is_worse = failures.max() > _NOTICEABLE * by_failure[INTACT]
        # Under multi-commodity flow, a long series is routed in its peak periods only.
        certainty = Certainty.EXACT if self.has_fixed_loads else Certainty.ESTIMATE
        if self.is_robust:
            certainty = Certainty.UPPER_BOUND
        return found.UnplannedFailures(
            worst=failures.idxmax() if is_worse else None,
            utilisation=Quantity(by_failure.max(), certainty),
            cutting_off=len(self.cut_off),
        )

    def _deciding_periods(self) -> Finding | None:
        periods = self._training
        if self.is_given or len(periods) == 1 or "spend_set" not in periods:
            return None
        deciding = periods[periods["spend_set"] > 0].nlargest(_PERIODS_NAMED, "spend_set")
        if deciding.empty:
            return None
        shares = zip(deciding["period"], deciding["spend_set"] / self.plan["spend"], strict=True)
        certainty = Certainty.EXACT if self.has_fixed_loads else Certainty.ESTIMATE
        return found.DecidingPeriods(tuple(shares), certainty)

    def _at_coverages(self) -> found.AtCoverages | None:
        if "coverage" not in self._plans:
            return None
        rows = self._plans.drop(PLAN).dropna(subset=["coverage", "value"])
        values = []
        for _, row in rows.sort_values("coverage", ascending=False).iterrows():
            is_easier = row["coverage"] <= self.asked.coverage
            values.append((row["coverage"], _least(row, self.plan["value"] if is_easier else None)))
        return found.AtCoverages(tuple(values)) if values else None

    def _bursts(self) -> Finding | None:
        others = self._at_coverages()
        if others is None or self.has_budget:
            return None
        own = _least(self.plan)
        is_bounded = self.plan["status"] not in (Status.ESTIMATE, Status.TUNED)
        for coverage, spend in others.values:
            if _BURST_FACTOR * spend.value < (own.least if is_bounded else own.value):
                return found.BurstsDecide(coverage, spend)
        return None

    def _stricter_limit(self) -> Finding | None:
        stricter = self.curve[_NOTICEABLE * self.curve["utilisation"] < self._own_limit]
        if stricter.empty:
            return None
        point = stricter.loc[stricter["utilisation"].idxmax()]
        return found.SpendAtLimit(point["utilisation"], _least(point))

    def _protection(self) -> Finding | None:
        if WITHOUT_FAILURES not in self._plans.index:
            return None
        without = _least(self._plans.loc[WITHOUT_FAILURES], self.plan["value"])
        return found.PriceOfProtection(without, self.plan["value"])

    def _beside_the_estimate(self) -> Finding | None:
        if FOR_THE_ESTIMATE not in self._plans.index:
            return None
        other = self._plans.loc[FOR_THE_ESTIMATE]
        if other["value"] >= self.plan["value"]:
            return None
        reached = Quantity.between(other["utilisation_lower_bound"], other["utilisation"])
        return found.BesideTheEstimate(other["value"], self.plan["value"], reached)

    def _flow_export(self) -> Finding | None:
        advice = self._tables.flow_export
        if advice.empty:
            return None
        value = Quantity(advice["value"].iloc[0], Certainty.ESTIMATE)
        return found.FlowExportGain(tuple(advice["node"]), value, self.plan["value"])

    def _engineering(self) -> Finding | None:
        own = self.plan["value"]
        if ON_ANY_PATHS not in self._plans.index or not own:
            return None
        best = _least(self._plans.loc[ON_ANY_PATHS], own)
        has_bound = best.certainty is Certainty.EXACT or best.lower_bound is not None
        at_most = 1 - best.least / own if has_bound else None
        return found.EngineeringGain(at_least=1 - best.value / own, at_most=at_most)


def _least(plan: pd.Series, also_attained: float | None = None) -> Quantity:
    """What a plan minimised. `also_attained` is the value of another that solves its problem."""
    value = plan["value"] if also_attained is None else min(plan["value"], also_attained)
    if plan["status"] == Status.ESTIMATE:
        return Quantity(value, Certainty.ESTIMATE)
    return Quantity.between(plan["lower_bound"], value)


def _present(findings: list[Finding | None]) -> list[Finding]:
    return [finding for finding in findings if finding is not None]
