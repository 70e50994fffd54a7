"""The planning methods. One file a method, all following `Method`."""

from caolf.gamma.methods.approx import Approx
from caolf.gamma.methods.caolf import Caolf
from caolf.gamma.methods.exact import ExactMethod
from caolf.gamma.methods.peak_load import PeakLoad
from caolf.gamma.methods.replay import Replay
from caolf.gamma.methods.scaled_history import ScaledHistory
from caolf.gamma.methods.t2 import T2
from caolf.gamma.problem import Method

METHODS: dict[str, type[Method]] = {
    "caolf": Caolf,
    "t2": T2,
    "approx": Approx,
    "replay": Replay,
    "exact": ExactMethod,
    "scaled_history": ScaledHistory,
    "peak_load": PeakLoad,
}
