"""Capacity planning with a bound, γ, on how much worse than before any past period can get."""

from caolf.errors import CaolfError, IncompleteRunError, InputError, SolverError

__version__ = "0.1.0"
__all__ = ["CaolfError", "IncompleteRunError", "InputError", "SolverError", "__version__"]
