"""The weights and the new links that an order rests on, and what they save.

Arcs are those of the network with all its candidates. A value is what the order minimises: the
spend, the present cost, or the utilisation under a budget.
"""

from dataclasses import dataclass
from enum import StrEnum

from caolf.arrays import Mask, Vector


class Obstacle(StrEnum):
    """Why a design has no value."""

    CUT_OFF = "cut_off"
    """In some scenario it cuts off a demand that the candidates could connect."""
    NO_ORDER = "no_order"
    """No order was found within the maximums or the budget."""
    STRETCH = "stretch"
    """A path is longer than `plan.max_stretch` allows."""
    NO_TIME = "no_time"
    """It was not tried."""


@dataclass(frozen=True)
class RoutingChange:
    """A link that is built, or one whose weights change."""

    arcs: tuple[int, ...]
    is_new_link: bool
    value_without: float | Obstacle
    """With all the other changes."""
    value_so_far: float | Obstacle
    """With this change and those before it."""


@dataclass(frozen=True)
class Stretch:
    """The pair whose longest intact path grows by the largest factor."""

    source: int
    target: int
    before: float
    after: float
    is_in_hops: bool
    """If some link has no length."""


@dataclass(frozen=True, eq=False)
class Design:
    exists: Mask
    weights: Vector | None
    """None if no weight changes."""
    changes: tuple[RoutingChange, ...]
    """The most useful first."""
    value_today: float | Obstacle
    """On today's weights, with no candidates but `needed_today`."""
    needed_today: Mask
    """Candidates with low set-up costs that connect all that can be connected."""
    stretch: Stretch | None = None
    """None if no path gets longer, and on any paths."""
    was_cut_short: bool = False
    """Whether time ended the search, so that another run may find other changes."""
    has_interpolated_loads: bool = False
    """Whether time left some stages of a schedule with upper bounds on their loads."""
