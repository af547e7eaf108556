"""Is a solver stable at large steps? See ``docs/mathematics/stability.md``.

Order is about h → 0. Stability is about steps that are far too long for a fast decay, and on a linear problem it can be
read with no sampling. For example, on du = λu dt with hλ = −6, implicit Euler multiplies u by 1/7 in each step, and
explicit Euler by −5. The solver runs 32 such steps, and that factor is fitted to them.

    cases.py                      the test equations
    growth.py, mean_square.py     the factor of a step, without noise and with it
    laws.py, diagnosis.py         the claims "A", "L" and "mean-square", and what a failure says
    limits.py, regions.py         the figures and the pictures that ``measure`` gives
"""
