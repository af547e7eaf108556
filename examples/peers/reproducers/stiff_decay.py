"""Two implicit solvers on x′ = −10x, in steps of 1. Backward Euler would divide x by 11 in each."""

import numpy as np
import pde
import sdeint

try:
    sdeint.stratKP2iS(lambda x, t: -10 * x, lambda x, t: np.zeros((1, 1)), np.ones(1), np.arange(9.0))
except RuntimeError as error:
    print("sdeint:", str(error)[:50])

try:
    pde.PDE({"u": "-10*u"}).solve(pde.ScalarField(pde.UnitGrid([1]), 1), 8, 1, None, solver="implicit", backend="numpy")
except RuntimeError as error:
    print("py-pde:", error)
