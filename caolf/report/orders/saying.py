"""The function that puts a finding into words. `sentences` has it with all of them registered."""

from functools import singledispatch

from caolf.report.orders.findings import Finding
from caolf.report.orders.setting import Setting


@singledispatch
def say(finding: Finding, setting: Setting) -> str:
    raise NotImplementedError(type(finding).__name__)
