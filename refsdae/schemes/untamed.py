"""The paper's scheme without taming: the control that diverges on a superlinear drift.

(A − hB) X_{n+1} = A X_n + h f(t_n, X_n) + g(t_n, X_n) ΔW_n
"""

from functools import partial

from refsdae.model.regularity import require_regular
from refsdae.schemes._method import Method
from refsdae.schemes.tamed import precise_steps, step, tamed_path

METHOD = Method(
    require=require_regular,
    path=partial(tamed_path, tame=False),
    precise=partial(precise_steps, tame=False),
    step=partial(step, tame=False),
    lags=True,
    claims={"stability": ["L", "mean-square"], "untamed": True},
)
