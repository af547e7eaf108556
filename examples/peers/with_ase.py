"""One atom in a double well along x, in ASE's own units.

refsdae check examples/peers/with_ase.py:langevin
"""

from collections.abc import Callable

import numpy as np
from ase import Atoms, units
from ase.md.langevin import Langevin
from ase.md.langevinbaoab import LangevinBAOAB

import refsdae


class Well:
    def __init__(self, a: float) -> None:
        self.a = a

    def get_forces(self, atoms: Atoms) -> np.ndarray:
        return 4 * self.a * atoms.positions * (1 - atoms.positions**2) * [1, 0, 0]


def adapter(integrator: Callable) -> Callable:
    @refsdae.declare(model="langevin", rng=True)
    def simulate(problem: refsdae.Problem, steps: int, rng: np.random.Generator) -> list:
        p, (x, v), path = problem.parameters, problem.x0, [problem.x0]
        atoms = Atoms("H", [(x, 0, 0)], masses=[p["m"]], momenta=[(p["m"] * v, 0, 0)], calculator=Well(p["a"]))
        dynamics = integrator(atoms, problem.duration / steps, p["gamma"], temperature_K=p["kT"] / units.kB, rng=rng)
        for _ in range(steps):
            dynamics.step()
            path.append([atoms.positions[0, 0], atoms.get_velocities()[0, 0]])
        return path

    return simulate


langevin = adapter(lambda atoms, h, gamma, **more: Langevin(atoms, h, friction=gamma, fixcm=False, **more))
baoab = adapter(lambda atoms, h, gamma, **more: LangevinBAOAB(atoms, h, T_tau=1 / gamma, **more))
