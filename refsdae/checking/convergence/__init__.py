"""Statistical laws: on whole paths, some quantity falls like a power of h.

Such a law is a list of experiments. For example, one solves geometric Brownian motion in 16, 64 and 256 steps along the
same Brownian path, and measures each error against the known solution. That gives one slope a path.
``reading/rates.py`` draws paths until the median slope is shown to be inside the claim, or outside it.

    law.py           what such a law is
    measures.py      the quantities
    experiments.py   the experiments that the questions share
    diagnosis.py     which equation a wrong solver converges to
"""
