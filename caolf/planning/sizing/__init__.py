"""The solvers that size a given network. `objectives` and `load_models` say which one applies."""
