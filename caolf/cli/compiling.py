"""`caolf compile`: small studies that between them call every kernel."""

import numpy as np

import caolf
from caolf.errors import CaolfError
from caolf.kernels import KERNELS, NO_CACHE, can_cache
from caolf.solvers.covering import TOO_LARGE, branching

_FEW_PERIODS = {"history.periods": 3, "history.holdout": 0}


def compile_kernels() -> None:
    if not can_cache():
        raise CaolfError(NO_CACHE)
    for name, step in STEPS.items():
        print(f"Compiling {name}", flush=True)
        step()
    (folder, *_) = sorted({kernel.stats.cache_path for kernel in KERNELS}, key=len)
    print(f"The kernels are compiled, and kept in folders such as {folder}.")


def _routing() -> None:
    caolf.run("example", overrides=_FEW_PERIODS | {"grid.norms": [2], "grid.budget_fractions": [1]})


def _any_paths() -> None:
    caolf.plan("example", failures="links", routing="any", overrides=_FEW_PERIODS)


def _weights() -> None:
    caolf.plan("example", failures="links", tune=1, overrides=_FEW_PERIODS).tables["weights"]


def _uneven_hashing() -> None:
    caolf.plan("example", tune=1, overrides=_FEW_PERIODS | {"plan.imbalance": 0.1})


def _headroom() -> None:
    caolf.headroom(study="example", overrides=_FEW_PERIODS).tables["headroom"]


def _counters() -> None:
    caolf.plan("backbone", overrides=_FEW_PERIODS | {"plan.tune": 0})


def _catalogues() -> None:
    """Only a hard catalogue reaches branch and bound, so it is called itself."""
    sizes = np.array([[2.0, 3.0]])
    needs = np.array([[4.0, 7.0]])
    for weights in (np.array([1.0, 1.0]), np.array([1.0, 0.5])):
        counts = np.zeros((1, 2, 2), np.intp)
        outcomes = np.array([TOO_LARGE])
        branching.solve_each(sizes, sizes, needs, np.array([9.0]), weights, 100, counts, outcomes)


STEPS = {
    "the routing of the paper's study": _routing,
    "orders on any paths": _any_paths,
    "ECMP and the search for weights": _weights,
    "uneven hashing": _uneven_hashing,
    "headroom": _headroom,
    "the estimate and the worst case from counters": _counters,
    "the choice of modules": _catalogues,
}
