"""The planning methods. One file a method, all following `Method`."""

from caolf.planning.brief import Method
from caolf.planning.methods.caolf import Caolf
from caolf.planning.methods.exact import ExactMethod
from caolf.planning.methods.peak_load import PeakLoad
from caolf.planning.methods.replay import Replay
from caolf.planning.methods.scaled_history import ScaledHistory

METHODS: dict[str, type[Method]] = {
    "caolf": Caolf,
    "replay": Replay,
    "exact": ExactMethod,
    "scaled_history": ScaledHistory,
    "peak_load": PeakLoad,
}
