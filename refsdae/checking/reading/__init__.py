"""What one step of a black box does. The same reader serves general solvers and codes that simulate one model.

Take a step of size h = ε², with the increment ΔW = εξ for a fixed number ξ. The true step is a power series in ε. For
du = u dW from u = 1, it is

    εξ + ε² (ξ² − 1)/2 + …

A code's *defect* is its step less the true terms. Euler's method returns only εξ. So its defect over ε tends to 0, but
its defect over ε² tends to −(ξ² − 1)/2: it has the noise term, and lacks Milstein's. Reading a step means finding such
limits. It takes five moves, each in its own file:

1. ``conditions.py``: which limits must be 0 for the order that is claimed.
2. ``noise.py``: the noise of some runs at several step sizes, which is the same at each. It is chosen if it can be
   (``cubature.py``). A code that draws its own gets a *tape* of our numbers (``adapters/tape.py``, ``draws.py``).
   Otherwise the code gets seeds, and its noise is recovered. ``Subject.run`` then makes the runs.
3. ``defects.py``: subtract the true terms (``expansion.py``), at the state that the run really reached.
4. ``extrapolation.py``: take the limit as h → 0, with its error.
5. ``verdict.py``: decide from the limit whether the term is right, wrong, or could not be read.

``reader.py`` makes these moves in order. All that it needs to know of a case is in a ``Subject``, which each question
supplies: see ``subject.py``. ``docs/mathematics/local-order.md`` has the reasons.

Orders above 1 need more of the Brownian path than ΔW. H = εη is how far the path lies above its chord, on average over
the step. The *Lévy area* ε²α is the area that two noises enclose with their chord.

The other files judge what single steps cannot show:

    rates.py           how fast an error falls along whole paths
    normality.py       whether drawn noise is Brownian
    recording.py       which noise a general solver drew
    rounded_noise.py   whether a method keeps only two or three values of its noise
"""
