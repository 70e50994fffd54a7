"""An order's new weights and new links, and how many of them the network's file has by now."""

from dataclasses import dataclass, replace

import numpy as np

from caolf.arrays import Mask, Vector, is_same
from caolf.network.candidates import as_built
from caolf.network.network import NO_ARC, Network
from caolf.reevaluation.network_diff import RolloutProgress, carried_over, earlier_arcs
from caolf.store.run_folder import Run


@dataclass(frozen=True, eq=False)
class Rollout:
    """The arrays are by arc of the file, with all its candidates."""

    network: Network
    """The file's, with the rest of the order's changes made, and without other candidates."""
    exists: Mask
    weights: Vector | None
    """None if the order changes none."""
    progress: RolloutProgress

    @property
    def open_weights(self) -> Vector:
        """Infinite for what is not built."""
        weights = np.full(len(self.exists), np.inf)
        weights[self.exists] = weights_in_service(self.network)
        return weights


def rollout_of(run: Run, file: Network) -> Rollout:
    """A weight that is neither the old nor the new one was chosen since, and stays."""
    then = run.network
    earlier = earlier_arcs(then, file)
    is_built = _built_in(run, file)
    asked = run.manifest.asked
    is_down = np.isin(file.links, asked.taken_down if asked else [])
    exists = (~file.is_candidate | is_built) & ~is_down & ~is_down[file.opposite()]

    old = carried_over(_old_weights(run), earlier)
    new = carried_over(then.igp_weight, earlier)
    in_file = np.nan_to_num(file.igp_weight, nan=1.0)
    is_tuned = ~np.isnan(old) & exists
    is_applied = is_tuned & is_same(in_file, new)
    is_pending = is_tuned & is_same(in_file, old)
    weights = np.where(is_pending, new, in_file) if len(run.tables.weights) else None

    is_gone = ~np.isin(np.arange(then.arc_count), earlier[exists])
    progress = RolloutProgress(
        weights_applied=file.link_names(is_applied),
        weights_pending=file.link_names(is_pending),
        weights_other=file.link_names(is_tuned & ~is_applied & ~is_pending),
        links_in_service=file.link_names(is_built & ~file.is_candidate),
        links_pending=file.link_names(is_built & file.is_candidate),
        links_gone=then.link_names(is_gone & (built_arcs(run) | ~np.isnan(_old_weights(run)))),
    )
    tuned = file if weights is None else replace(file, igp_weight=weights)
    return Rollout(as_built(tuned, exists), exists, weights, progress)


def built_arcs(run: Run) -> Mask:
    """By arc of the run. Of an evaluated plan, only their set-up cost tells."""
    network, candidates = run.network, run.tables.candidates
    is_built = network.fixed_costs() > 0
    if len(candidates):
        rows = candidates.loc[candidates["is_built"], ["link", "source", "target"]]
        names = set(rows.itertuples(index=False, name=None))
        is_built |= np.array([name in names for name in network.arc_names()])
    return is_built | is_built[network.opposite()]


def changed_arcs(run: Run, file: Network) -> Vector:
    """By arc of the file: its weight before the order, which is infinite if the order builds it.

    It is NaN where the order changes nothing.
    """
    old = carried_over(_old_weights(run), earlier_arcs(run.network, file))
    return np.where(_built_in(run, file), np.inf, old)


def weights_in_service(network: Network) -> Vector:
    """Infinite for candidates. Without weights, routers count hops."""
    return np.where(network.is_candidate, np.inf, np.nan_to_num(network.igp_weight, nan=1.0))


def weights_before(run: Run) -> Vector:
    """By arc of the run: those in service when it was made, and infinite for what it builds."""
    old = _old_weights(run)
    weights = np.where(np.isnan(old), weights_in_service(run.network), old)
    return np.where(built_arcs(run), np.inf, weights)


def with_setups_paid(run: Run, file: Network) -> Network:
    """A catalogue would charge a built link's set-up again, until the file says what it owns."""
    if file.catalogue is None:
        return file
    is_paid = _built_in(run, file) & ~file.is_candidate
    setup_cost = np.where(is_paid, 0, file.catalogue.setup_cost)
    return replace(file, catalogue=replace(file.catalogue, setup_cost=setup_cost))


def _built_in(run: Run, file: Network) -> Mask:
    earlier = earlier_arcs(run.network, file)
    is_built = (earlier != NO_ARC) & built_arcs(run)[earlier]
    return is_built | is_built[file.opposite()]


def _old_weights(run: Run) -> Vector:
    """By arc of the run: NaN where it changes nothing."""
    rows = run.tables.weights.itertuples()
    old = {(row.link, row.source, row.target): row.old for row in rows}
    return np.array([old.get(name, np.nan) for name in run.network.arc_names()], dtype=float)
