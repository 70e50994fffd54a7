"""How a covering problem ends. They are plain numbers, so that kernels can give them."""

SOLVED, INFEASIBLE, TOO_LARGE = range(3)
