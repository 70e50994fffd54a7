"""The function that puts a finding into words. `sentences` has it with all of them registered."""

from functools import singledispatch

from caolf.report.planning.findings import Finding
from caolf.report.planning.terms import OrderTerms


@singledispatch
def say(finding: Finding, terms: OrderTerms) -> str:
    raise NotImplementedError(type(finding).__name__)
