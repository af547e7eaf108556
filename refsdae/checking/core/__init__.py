"""What a law, a case, a finding and a verdict are.

A *law* is a statement that is true of every right solver. It builds *cases* from named *choices*, and judges the solver
on each. The result is a ``Judgement``: the law holds there, or is broken, or the case could not be decided. A broken
law comes with a ``Finding``, which is data. Only a report puts it into words.

For example, this is a whole law:

    def stays_finite(solver, case):
        path = one_path(solver, case)
        if np.isfinite(path).all():
            return Judgement.holds()
        return Judgement.broken(Observation("The path is not finite."))

    FINITE = ExactLaw("finite", "The path stays finite.", gentle_case, repeat(10), stays_finite, case_type=Case)

``run/`` draws its ten cases, shrinks a failure by making the choices simpler, saves it, and replays it. It can do that
for any kind of case, since it uses only the methods of ``BaseCase``.

A new question is a new folder with such laws. ``run/questions.py`` then says when they run, in one of two ways:

- If it is one more thing that a code may claim, as stability is, add its laws to the profiles of a ``Question``. Each
  has an ``is_claimed``, which reads a new field of ``Declaration``. Users set that field through ``declare``, ``check``
  and the command line, so those three get an option for it.
- If it is asked in place of the others, give it a ``Question`` with a new level, and add that to ``LEVELS``.
"""
