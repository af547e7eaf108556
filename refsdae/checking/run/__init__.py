"""``check``, ``measure`` and ``replay``: running laws, shrinking a failure, and keeping the account of claims.

Nothing here knows a kind of case. For example, ``check(solver)`` does this:

1. ``questions.py`` picks the question and its laws, from the level and from whether there is a model.
2. ``run.py`` runs each law, by ``exact.py`` or ``statistical.py``, until one fails.
3. ``account.py`` notes which kinds of case were decided. A law passes only if each kind has evidence.
4. After a failure, ``shrink.py`` makes the case simpler, and the law diagnoses it.
5. ``check.py`` gathers the results into a ``Report``, with the command that reproduces it (``reproduce.py``).
"""
