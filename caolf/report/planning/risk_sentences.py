"""Warnings, and what happens beyond what was planned for, as sentences."""

import math

from caolf.errors import listed
from caolf.report.planning import findings as found
from caolf.report.planning.saying import say
from caolf.report.planning.terms import OrderTerms
from caolf.report.quantity import in_words
from caolf.report.words import (
    amount,
    change,
    counted,
    gamma,
    percent,
    percent_up,
    reaching,
)
from caolf.routing.loads import FITS


@say.register
def _remark(finding: found.Remark, terms: OrderTerms) -> str:
    return finding.text


@say.register
def _made_up(finding: found.MadeUpInput, terms: OrderTerms) -> str:
    return f"This is only a trial, on {finding.detail}."


@say.register
def _assumed_price(finding: found.AssumedPrice, terms: OrderTerms) -> str:
    return f"There is no advance_cost, so the price of capacity is assumed: {finding.detail}."


@say.register
def _network_splits(finding: found.NetworkSplits, terms: OrderTerms) -> str:
    return f"Demands are cut off, which no capacity can fix, by {_losses(finding.losses, terms)}."


@say.register
def _own_traffic(finding: found.NodesLoseOwnTraffic, terms: OrderTerms) -> str:
    return f"These lose only their own traffic when they fail: {_losses(finding.losses, terms)}."


def _losses(losses: tuple[found.Loss, ...], terms: OrderTerms) -> str:
    up_to = "up to an estimated" if terms.asked.counters else "up to"
    return listed(
        [
            f"{loss.failure} ({up_to} {amount(loss.volume, terms.traffic_unit)}, "
            f"{percent(loss.share)} of all)"
            for loss in losses
        ]
    )


@say.register
def _bare_links(finding: found.BareLinks, terms: OrderTerms) -> str:
    return (
        f"The order leaves {counted(len(finding.links), 'listed link')} with no capacity: "
        f"{listed(finding.links)}. purchase.minimum gives every link some."
    )


@say.register
def _under_ecmp(finding: found.UnderEcmp, terms: OrderTerms) -> str:
    sentence = f"Under ECMP, {reaching(finding.utilisation)}{terms.at_coverage}."
    return f"This needs traffic engineering. {sentence}" if finding.needs_engineering else sentence


@say.register
def _renting(finding: found.Renting, terms: OrderTerms) -> str:
    peak = finding.peak
    if peak.value <= FITS:
        return f"Every period fits without renting: the peak is {in_words(peak, percent)}."
    if peak.least <= FITS and math.isfinite(peak.value):
        return "Peaks may go beyond the capacity; such load is rented."
    return "Peaks go beyond the capacity: that load is rented."


@say.register
def _unplanned(finding: found.UnplannedFailures, terms: OrderTerms) -> str:
    reached = finding.utilisation
    effects = []
    if finding.worst:
        effects.append(f"with {finding.worst} down, {terms.reaching(reached)}")
    if finding.cutting_off:
        effects.append(f"{counted(finding.cutting_off, 'link failure')} would cut off demands")
    if not effects:
        return (
            "Failures are not planned for, but with any one link down the peak stays at "
            f"{in_words(reached, percent_up)} or below."
        )
    return (
        f"Failures are not planned for: {', and '.join(effects)}. --failures links takes them in."
    )


@say.register
def _against_the_past(finding: found.AgainstThePast, terms: OrderTerms) -> str:
    return (
        f"Against the past capacities, the worst period {change(finding.gamma)} "
        f"(γ = {gamma(finding.gamma)})."
    )
