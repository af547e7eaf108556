"""Has a general solver the order that it claims?

A solver that takes any problem is given generated ones, whose coefficients are polynomials. Their true steps are then
known exactly, and ``reading/`` compares the solver's steps with those. For example, a Milstein solver that lacks the
term for two noises gets, among about 110 cases, one like

    dx = x dW₁ + x dW₂

Its defect over h does not tend to 0. So the law ``local.strong`` fails, the case is shrunk, and the diagnosis finds
which true term the defect is made of: "The ΔW₁ΔW₂ term is missing".

    case.py, generate.py, plan.py   a case, how one is drawn, and which ones a check draws
    subject.py                      how the reader runs a solver on a case
    orders.py                       the laws of strong and weak order
    explanations.py                 innocent causes of a defect
    whole_paths.py                  the second look, where single steps cannot decide
    whole_runs.py, rates.py, own_noise.py, rounded.py   the other laws
    diagnosis.py, terms.py          naming the term that is wrong
    measure.py                      finding the orders, with no claim given
    question.py                     the laws of each profile, and what a pass leaves open
"""
