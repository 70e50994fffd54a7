"""What can be said about an order. Each sentence of the console and the page renders one of these.

A `Quantity` says whether it is exact, an upper bound or an estimate. A plain number is exact: an
input, or a fact about the order itself.
"""

from dataclasses import dataclass

from caolf.network.trend import Trend
from caolf.report.quantity import Certainty, Quantity
from caolf.solvers.status import Status


class Finding:
    pass


@dataclass(frozen=True)
class Remark(Finding):
    """A note or a warning that the run stored as text."""

    text: str


# The headline.


@dataclass(frozen=True)
class Purchase(Finding):
    added: float
    arcs_bought: int
    arcs: int
    spend: float
    budget: float | None
    is_given: bool
    building: float
    """The part of the spend that sets up candidate links."""


@dataclass(frozen=True)
class ModulePurchase(Finding):
    """From a catalogue."""

    modules: int
    links_bought: int
    links: int
    spend: float
    budget: float | None
    building: float


@dataclass(frozen=True)
class InStages(Finding):
    stages: int
    stages_with_purchases: int
    present_cost: float


@dataclass(frozen=True)
class LateOrders(Finding):
    """Purchases whose order date lies before the day of the run, or before the last period."""

    stages: tuple[int, ...]
    first_date: str
    is_for_the_lead_time: bool
    """Else only because the last period is long ago."""


@dataclass(frozen=True)
class FirstPassed(Finding):
    """When a growing load first passes the limit, and where. No date if that is not in sight."""

    date: str | None
    arc: tuple[str, str, str]
    is_intact: bool
    is_exact: bool


@dataclass(frozen=True)
class HistoricalGrowth(Finding):
    trend: Trend


@dataclass(frozen=True)
class LimitHolds(Finding):
    """Each arc is within the limit in every planned failure, in the asked share of the periods."""

    periods: int


@dataclass(frozen=True)
class UtilisationReached(Finding):
    """The least limit that the same is true of."""

    periods: int
    utilisation: Quantity


@dataclass(frozen=True)
class WholeNetworkHolds(Finding):
    """Under a coverage below 1: the periods in which all arcs are within the limit at once."""

    limit: float
    held: int
    periods: int
    peak: float
    is_exact: bool
    """If not, it may hold in more periods, and have a lower peak."""


@dataclass(frozen=True)
class TotalCost(Finding):
    value: float


@dataclass(frozen=True)
class Optimality(Finding):
    """Of what was minimised."""

    best: Quantity
    status: Status


@dataclass(frozen=True)
class OnlyAnEstimate(Finding):
    """The traffic is one estimate a period, so nothing is known about the real traffic."""


@dataclass(frozen=True)
class AssumesTheWeights(Finding):
    """What the worst case over the counters rests on."""


@dataclass(frozen=True)
class Headroom(Finding):
    """How given capacities stand to the limit."""

    utilisation: Quantity
    arcs_over: int | None
    """None where that depends on the routing that was found."""


@dataclass(frozen=True)
class LimitBesideBudget(Finding):
    """The budget decided the order, and a limit was given too."""

    is_met: bool
    is_missed: bool
    """Neither holds where the bounds on the utilisation lie either side of the limit."""
    least_spend: Quantity | None
    """Of an order that meets the limit. None if none was found."""
    obstacle: str = ""


# Warnings.


@dataclass(frozen=True)
class MadeUpInput(Finding):
    detail: str


@dataclass(frozen=True)
class AssumedPrice(Finding):
    detail: str


@dataclass(frozen=True)
class Loss:
    failure: str
    volume: float
    share: float


@dataclass(frozen=True)
class NetworkSplits(Finding):
    """Failures that cut off traffic between nodes that are still up, the largest first."""

    losses: tuple[Loss, ...]


@dataclass(frozen=True)
class NodesLoseOwnTraffic(Finding):
    losses: tuple[Loss, ...]


@dataclass(frozen=True)
class BareLinks(Finding):
    """Listed links that have no capacity in either direction."""

    links: tuple[str, ...]


@dataclass(frozen=True)
class UnderEcmp(Finding):
    utilisation: float
    needs_engineering: bool


# What if.


@dataclass(frozen=True)
class Renting(Finding):
    peak: Quantity


@dataclass(frozen=True)
class UnplannedFailures(Finding):
    """Single link failures, where none was planned for."""

    worst: str | None
    """The one with the highest utilisation. None if none is above the intact network's."""
    utilisation: Quantity
    cutting_off: int
    """How many of them leave some demand without a path."""


@dataclass(frozen=True)
class AgainstThePast(Finding):
    gamma: float


# What sets the order, and what money buys.


@dataclass(frozen=True)
class DecidingPeriods(Finding):
    """The periods in which the arcs that are bought peak, with those arcs' share of the spend."""

    shares: tuple[tuple[str, float], ...]
    certainty: Certainty


@dataclass(frozen=True)
class AtCoverages(Finding):
    """What is minimised, at other coverages."""

    values: tuple[tuple[float, Quantity], ...]


@dataclass(frozen=True)
class BurstsDecide(Finding):
    coverage: float
    spend: Quantity


@dataclass(frozen=True)
class SpendAtLimit(Finding):
    limit: float
    spend: Quantity


@dataclass(frozen=True)
class CostAtSpend(Finding):
    spend: float
    total_cost: float
    """Of an order that was found with this spend."""


@dataclass(frozen=True)
class PriceOfProtection(Finding):
    without_failures: Quantity
    with_failures: float


@dataclass(frozen=True)
class BesideTheEstimate(Finding):
    """The order for the estimated traffic alone."""

    value: float
    own_value: float
    worst_case: Quantity
    """The utilisation that traffic within the counters can bring about under it."""


@dataclass(frozen=True)
class FlowExportGain(Finding):
    nodes: tuple[str, ...]
    value: Quantity
    own_value: float


@dataclass(frozen=True)
class EngineeringGain(Finding):
    """The share by which multi-commodity flow lowers what is minimised."""

    at_least: float
    at_most: float | None


# The traffic and the backtest.


@dataclass(frozen=True)
class TrafficSpan(Finding):
    periods: int
    first: str
    last: str


@dataclass(frozen=True)
class NoBacktest(Finding):
    is_too_short: bool


@dataclass(frozen=True)
class Trials:
    """One method over all folds."""

    method: str
    mean_spend: float
    score: float
    """The mean total cost, or the highest utilisation."""


@dataclass(frozen=True)
class Backtest(Finding):
    folds: int
    ours: Trials
    best_rule: Trials | None
