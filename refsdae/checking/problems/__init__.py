"""The problems that more than one question uses.

A generated problem is built, never filtered. It is drawn in *canonical coordinates*, where the differential variables
u and the algebraic variables v stand apart. For example:

    du = (−u + v) dt + u dW        0 = u − v

``disguise.py`` then mixes its variables and its equations, so that a solver cannot see which is which. All numbers are
small multiples of powers of two. So A is exactly singular, and a failure shrinks to small whole numbers.

    one_step_cases.py   any polynomials at any scale, for laws that judge each step by itself
    convergent.py       problems on which whole paths converge
    known.py            problems whose solution is known path by path
    model.py            a user's own model, with other values of its parameters
    as_text.py          problems as they are shown and saved
"""
