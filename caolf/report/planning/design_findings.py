"""What can be said about the weights and the new links that an order rests on.

A value is what the order minimises: the spend, the present cost, or the utilisation under a budget.
"""

from dataclasses import dataclass

from caolf.planning.designs.design import Obstacle
from caolf.report.planning.findings import Finding, Trials
from caolf.report.quantity import Quantity


@dataclass(frozen=True)
class MakeChanges(Finding):
    reweighted_links: int
    built: tuple[str, ...]


@dataclass(frozen=True)
class NothingWorthChanging(Finding):
    are_links_needed: bool
    """Whether some are built all the same, to keep demand connected."""


@dataclass(frozen=True)
class Saving(Finding):
    value: float
    today: float | Obstacle
    needed_today: tuple[str, ...]
    """The candidates that today's routing is given, so that it connects as much."""


@dataclass(frozen=True)
class ExactForTheRouting(Finding):
    """Under ECMP. Nothing is proven of the routing but its distance to the bound on any paths."""

    best: Quantity
    has_bound: bool
    """Also if it is 0."""
    is_exact: bool
    """If not, the worst-case loads are only bounded."""


@dataclass(frozen=True)
class CountersStayTied(Finding):
    """They were measured on another routing than the order is for."""

    has_new_weights: bool


@dataclass(frozen=True)
class SearchCutShort(Finding):
    pass


@dataclass(frozen=True)
class ChangeWorth(Finding):
    """One change, and the values with and without it."""

    arc: int
    name: tuple[str, str, str]
    is_both_ways: bool
    setup_cost: float | None
    """None unless the link is built."""
    weights: tuple[tuple[float, float], ...]
    """Old and new, of each direction that changes."""
    value: float
    without: float | Obstacle
    """With all the other changes."""
    so_far: float | Obstacle
    """With this change and those before it."""


@dataclass(frozen=True)
class WorstStretch(Finding):
    source: str
    target: str
    before: float
    after: float
    is_in_hops: bool


@dataclass(frozen=True)
class NoStretch(Finding):
    pass


@dataclass(frozen=True)
class BesideTheUntuned(Finding):
    """In the folds in which today's routing has an order."""

    folds: int
    ours: Trials
    untuned: Trials


@dataclass(frozen=True)
class NoUntunedOrder(Finding):
    folds: int
    """In how many today's routing has none."""


@dataclass(frozen=True)
class Overfit(Finding):
    """Folds in which the order does worse than the untuned one, and than a limit that it is for."""

    worse_folds: int
    folds: int
    ours: float
    untuned: float
    """Both are utilisations in the worst of those folds."""
