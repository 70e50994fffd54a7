"""The base of the findings about an order.

To add one, put a module with a subclass into `topics/`. It is then said on the console and on the
page, after what the money buys. `outline.py` can give it another place.
"""

from caolf.report.findings import Finding
from caolf.report.planning.facts import OrderFacts
from caolf.report.planning.terms import OrderTerms


class OrderFinding(Finding[OrderFacts, OrderTerms]):
    """A subclass is a frozen dataclass with the methods `find` and `sentence`."""
