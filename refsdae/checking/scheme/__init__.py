"""Is it the paper's scheme?

Each step of the solver is compared with the exact one (see ``oracle/``), on about 580 generated cases at every scale.
Other laws hold what the paper proves of the scheme: its constraint, its dual form, its moments and its order.

A failure is explained by trying the known faults. For example, a solver that tames each component of f by itself fails
on a case with d = 2. Of 91 wrong solvers, only "taming-by-component" then gives the same output on that case and on 32
others, so the report names it.

    plan.py, calls.py, steps.py                      the cases, and the laws on single steps
    constraints.py, equivalences.py, rates.py        the other laws
    methods.py                                       the same for refsdae's other methods
    diagnosis.py, evidence.py, symptoms.py           what the mistake probably is
    vectors/                                         saved cases, for code that cannot be called
    question.py                                      the laws of each profile
"""
