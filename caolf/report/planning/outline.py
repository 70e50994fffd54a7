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
    decision,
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
    "answer": [
        what_if.PairHeadroom,
        verdict.Verdict,
        verdict.TodaysFigure,
        what_if.SafestWindow,
        decision.FirstOrder,
    ],
    "spend": [
        purchase.LinearPurchase,
        purchase.ModulePurchase,
        purchase.Leased,
        purchase.OnOrder,
        counters.BusiestHasNoMatrix,
        dates.SpendByYear,
        what_if.PriceOfExtra,
        promise.CostReached,
    ],
    "routing": [steps.MakeChanges, designs.NothingWorthChanging],
    # How sure the order is, for a reader who knows nothing of networks.
    "assurance": [
        decision.PlainPromise,
        promise.WholeNetworkHolds,
        promise.LimitMet,
        proof.Optimality,
        decision.TrafficAssumed,
        counters.OnlyAnEstimate,
        decision.SearchedRouting,
    ],
    # The same in the field's terms, with every condition.
    "basis": [
        promise.LimitHolds,
        promise.UtilisationReached,
        counters.MeasuredLoadsCount,
        promise.RoomForGrowth,
        dates.FirstPassed,
        dates.InStages,
        proof.ExactForTheRouting,
        counters.AssumesTheWeights,
        counters.CountersStayTied,
    ],
    "saving": [designs.Saving],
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
    """The section "headline" joins those of the first screen.

    The section "further" has the findings of `topics/` that no other section lists. The rest can do
    without one of those, so if it fails, a warning takes its place.
    """
    said = {name: say(found, terms) for name, found in findings_by_section(facts).items()}
    opening = ["answer", "spend", "routing", "assurance"]
    if facts.is_given:  # Its figures are its answer.
        said["assurance"] = [*said["basis"], *said["assurance"]]
        said["basis"] = []
    said["headline"] = [sentence for name in opening for sentence in said[name]]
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
