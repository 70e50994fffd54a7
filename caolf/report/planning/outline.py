"""The sections of an order's summary, each with its findings in the order of saying."""

from caolf.discovery import subclasses_in
from caolf.execution import Omission, cause_of
from caolf.report.findings import Finding, find_all, say
from caolf.report.planning import topics
from caolf.report.planning.facts import OrderFacts
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.report.planning.topics import (
    backtest,
    counters,
    dates,
    designs,
    failures,
    inputs,
    past_capacities,
    promise,
    proof,
    purchase,
    routers,
    sensitivity,
    steps,
    traffic_engineering,
    verdict,
    what_if,
)

SECTIONS: dict[str, list[type[OrderFinding]]] = {
    # The spend, what it holds against, and how close to the best it is.
    "headline": [
        what_if.PairHeadroom,
        verdict.Verdict,
        verdict.TodaysFigure,
        what_if.SafestWindow,
        purchase.LinearPurchase,
        purchase.ModulePurchase,
        purchase.Leased,
        purchase.OnOrder,
        counters.BusiestHasNoMatrix,
        dates.InStages,
        dates.SpendByYear,
        what_if.PriceOfExtra,
        steps.MakeChanges,
        designs.NothingWorthChanging,
        designs.Saving,
        promise.CostReached,
        promise.LimitHolds,
        promise.UtilisationReached,
        counters.MeasuredLoadsCount,
        promise.WholeNetworkHolds,
        promise.RoomForGrowth,
        dates.FirstPassed,
        proof.Optimality,
        proof.ExactForTheRouting,
        counters.OnlyAnEstimate,
        counters.AssumesTheWeights,
        counters.CountersStayTied,
        promise.LimitMet,
    ],
    # What could change the decision.
    "warnings": [
        dates.LateOrders,
        dates.UntilDelivery,
        steps.NoSafeOrder,
        backtest.Overfit,
        designs.SearchCutShort,
        designs.NeedsWideMetrics,
        inputs.MadeUpInput,
        inputs.StoredWarning,
        inputs.AssumedPrice,
        promise.LimitNotMet,
        routers.OutageNotAsModelled,
        failures.NoPathWhenIntact,
        failures.NetworkSplits,
        failures.NodesLoseOwnTraffic,
        traffic_engineering.BareLinks,
        sensitivity.BurstsDecide,
        traffic_engineering.NeedsEngineering,
    ],
    "prices": [inputs.PriceSources],
    "assumptions": [inputs.StoredNote],
    "steps": [steps.RoutingStep],
    "changes": [designs.ChangeWorth],
    "stretch": [designs.WorstStretch, designs.NoStretch],
    "what_if": [
        traffic_engineering.UnderEcmp,
        promise.Renting,
        failures.UnplannedFailures,
        failures.MemberDown,
        failures.SinglePorts,
        past_capacities.AgainstThePast,
    ],
    "routers": [
        routers.MeasuredHashing,
        routers.PriceOfImbalance,
        routers.OutagesAsModelled,
        routers.OutageLoads,
    ],
    "causes": [dates.HistoricalGrowth, sensitivity.PeakPeriods, sensitivity.AtCoverages],
    "money": [
        sensitivity.CostAtSpend,
        counters.BesideTheEstimate,
        counters.FlowExportGain,
        sensitivity.SpendAtLimit,
        failures.PriceOfProtection,
        traffic_engineering.EngineeringGain,
    ],
    "traffic": [inputs.TrafficSpan],
    "backtest": [
        backtest.NoBacktest,
        backtest.Backtest,
        backtest.BesideTheUntuned,
        backtest.NoUntunedOrder,
    ],
}


def findings_by_section(facts: OrderFacts) -> dict[str, list[Finding[OrderFacts, OrderTerms]]]:
    return {name: find_all(kinds, facts) for name, kinds in SECTIONS.items()}


def sentences_by_section(facts: OrderFacts, terms: OrderTerms) -> dict[str, list[str]]:
    """The section "further" has the findings of `topics/` that no other section lists.

    The rest can do without one of those, so if it fails, a warning takes its place.
    """
    said = {name: say(found, terms) for name, found in findings_by_section(facts).items()}
    listed = {kind for kinds in SECTIONS.values() for kind in kinds}
    said["further"] = []
    for kind in subclasses_in(topics, OrderFinding):
        if kind not in listed:
            try:
                said["further"] += say(kind.find(facts), terms)
            except Exception as error:
                lacking = Omission(f"the finding {kind.__name__}", cause_of(error))
                said["warnings"].append(lacking.warning)
    return said
