"""One particle in a double well along x, on OpenMM's Reference platform, in its own units.

refsdae check examples/peers/with_openmm.py:LangevinMiddle
"""

from collections.abc import Callable

import openmm

import refsdae

GAS_CONSTANT = 1.380649e-23 * 6.02214076e23 / 1000


def adapter(kind: Callable, model: str = "langevin") -> Callable:
    @refsdae.declare(model=model, own_noise=True)
    def simulate(problem: refsdae.Problem, steps: int, seed: int) -> list:
        p, system, path = problem.parameters, openmm.System(), [problem.x0]
        system.addForce(force := openmm.CustomExternalForce(f"{p['a']!r}*(x^2 - 1)^2"))
        force.addParticle(system.addParticle(p["m"]))
        integrator = kind(p["kT"] / GAS_CONSTANT, p["gamma"], problem.duration / steps)
        integrator.setRandomNumberSeed(seed)
        context = openmm.Context(system, integrator, openmm.Platform.getPlatformByName("Reference"))
        context.setPositions([(problem.x0[0], 0, 0)])
        context.setVelocities([(problem.x0[-1], 0, 0)])
        for _ in range(steps):
            integrator.step(1)
            state = context.getState(positions=True, velocities=True)
            path.append([state.getPositions()[0].x, state.getVelocities()[0].x][: problem.d])
        return path

    return simulate


def _variable(temperature: float, gamma: float, h: float) -> openmm.Integrator:
    """Its tolerance is so loose that it takes the largest step that it may."""
    integrator = openmm.VariableLangevinIntegrator(temperature, gamma, 1e6)
    integrator.setMaximumStepSize(h)
    return integrator


Langevin = adapter(openmm.LangevinIntegrator)
LangevinMiddle = adapter(openmm.LangevinMiddleIntegrator)
VariableLangevin = adapter(_variable)
MTSLangevin = adapter(lambda *arguments: openmm.MTSLangevinIntegrator(*arguments, [(0, 1)]))
Brownian = adapter(openmm.BrownianIntegrator, "models/brownian.toml")
