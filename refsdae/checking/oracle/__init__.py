"""The paper's step as a reference: what it should give, how far rounding may move it, and its known faults.

Each step of a path is judged from that path's own previous state. For example, if a solver returns x₀, x₁ and x₂, then
x₂ is compared with the exact step from the solver's x₁. So neither chaos nor an earlier error carries over, and the
bound stays near a few roundings.

    rounding.py            each step redone in float64, with its bound
    step.py                one step in mpmath, for those that come near the bound
    judge.py               the verdict on a path
    recipe.py, faults.py   the scheme as named rules, and wrong solvers as changes to those
"""
