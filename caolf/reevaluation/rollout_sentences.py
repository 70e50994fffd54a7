"""In words: how far an order's new weights and links are in force, and what it does until then."""

import math

from caolf.errors import listed
from caolf.network.failures import INTACT
from caolf.reevaluation.network_diff import RolloutProgress
from caolf.reevaluation.verdict import OnFileRouting, Verdict
from caolf.report.words import arc_name, counted, joined, percent, share
from caolf.routing.loads import FITS


def progress_sentences(progress: RolloutProgress) -> list[str]:
    lines = _about_weights(progress)
    if progress.links_in_service:
        lines.append(f"New links that are in service: {listed(progress.links_in_service)}.")
    if progress.links_pending:
        lines.append(
            "New links that are not in service yet, since the file has them as candidates: "
            f"{listed(progress.links_pending)}."
        )
    if progress.links_gone:
        lines.append(
            "Links that the order builds or gives new weights, and that are not in service or not "
            f"in the file any more: {listed(progress.links_gone)}. It is judged without them."
        )
    if progress.is_pending:
        lines.append(
            "The order is judged as planned, with the changes that are still to be made. "
            "That is not the routing in force."
        )
    return lines


def _about_weights(progress: RolloutProgress) -> list[str]:
    lines = []
    if progress.weights_pending:
        opening = "None of the order's new IGP weights is in the network's file yet"
        if progress.weights_applied:
            opening = "Only some of the order's new IGP weights are in the network's file"
        lines.append(f"{opening}. Still to be set: {listed(progress.weights_pending)}.")
    elif progress.weights_applied:
        how_many = "Some of" if progress.weights_other or progress.links_gone else "All"
        lines.append(f"{how_many} the order's new IGP weights are in the network's file.")
    if progress.weights_other:
        lines.append(
            f"The file has neither the old nor the new weight on {listed(progress.weights_other)}. "
            "There, the order is judged on the file's."
        )
    return lines


def on_file_sentences(found: OnFileRouting, *, is_robust: bool) -> list[str]:
    arc = arc_name(*found.arc)
    opening = (
        "On the routing in the network's file, with the ordered capacity and the traffic of "
        f"{counted(found.periods, 'period')} without growth"
    )
    if math.isinf(found.utilisation):
        text = f"{arc} {'can have' if is_robust else 'has'} traffic and no capacity"
    else:
        text = f"{arc} {'can reach' if is_robust else 'reaches'} {percent(found.utilisation)}"
        if found.coverage < 1:
            text += f" at a coverage of {share(found.coverage)}"
        if found.limit is not None:
            side = "above" if found.utilisation > found.limit * FITS else "within"
            text += f", {side} the limit of {percent(found.limit)}"
        if found.growth != 1:
            grown = percent(found.utilisation * found.growth)
            text += f", and {grown} at {found.growth:g} times that traffic"
    routing = "" if found.is_exact else ", with the best routing found"
    lines = [f"{opening}, {text}{routing}."]
    if found.cutting_failures:
        when = f"in these failures: {listed(found.cutting_failures)}"
        if INTACT in found.cutting_failures:
            when = "even with nothing down"
        lines.append(
            f"That leaves out demand which has no path until the new links are in service, {when}."
        )
    return lines


def proposed_changes(verdict: Verdict, progress: RolloutProgress) -> list[str]:
    parts = []
    if verdict.proposed_weights:
        parts.append(f"changes the IGP weights of {listed(verdict.proposed_weights)}")
    if verdict.proposed_links:
        parts.append(f"builds {listed(verdict.proposed_links)}")
    if not parts and not progress.is_pending:
        return []
    does = joined(parts) if parts else "changes no weight and builds no link"
    instead = ", in place of the changes that are still to be made" if progress.is_pending else ""
    return [f"The proposal starts from the network's file, and {does}{instead}."]
