"""How a sentence speaks of a load: a worst case can happen, and any other load does."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Verbs:
    reaches: str = "reaches"
    passes: str = "passes"
    meets: str = "meets"
    has: str = "has"
    is_: str = "is"


AS_MEASURED = Verbs(reaches="was measured at", has="was measured with", is_="was measured")


def verbs_for(*, is_worst_case: bool) -> Verbs:
    if is_worst_case:
        return Verbs("can reach", "can pass", "can meet", "can have", "can be")
    return Verbs()
