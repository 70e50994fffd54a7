"""What can be bought. Both questions use it.

`prices`: what capacity costs. `limits`: floors, ceilings, symmetry and the budget.
`modules`: whole modules on one arc. `rounding`: each way to round a plan, and when it is used.
`bundles`: capacities that hold without their largest member.
"""
