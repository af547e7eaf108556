"""Every error and warning that refsdae raises on purpose. Each message names the cause and the fix."""


class RefsdaeError(Exception):
    """Base class of the errors below."""


class InputError(RefsdaeError, ValueError):
    """An argument or a file cannot be used."""


class ProblemError(InputError):
    """The problem is not an index-1 SDAE that can be solved as given."""


class ShapeError(ProblemError):
    """An array has the wrong shape."""


class NonFiniteError(ProblemError):
    """An array holds NaN or an infinity."""


class NoisyConstraintError(ProblemError):
    """Noise drives the constraint: R g is not zero."""


class HighIndexError(ProblemError):
    """The constraint does not fix the algebraic variables, or the rank of A changes."""


class InconsistentStartError(ProblemError):
    """x0 does not satisfy the constraint."""


class SingularStepError(ProblemError):
    """The matrix that a step must invert is singular."""


class ProblemFileError(ProblemError):
    """A problem file cannot be read."""


class PrecisionError(ProblemError):
    """A callable does not keep the precision of its mpmath arguments."""


class NewtonError(RefsdaeError, ArithmeticError):
    """Newton's method did not converge in step number ``step`` (from 1), which ends at ``time``."""

    def __init__(self, step: int, time: float, advice: str = "") -> None:
        super().__init__(step, time, *[advice] * bool(advice))
        self.step, self.time, self.advice = step, time, advice

    def __str__(self) -> str:
        return (
            f"Newton's method did not converge in step {self.step}, at t = {self.time:.6g}. Take more "
            "steps; if it fails at the same time, the solution blows up or the constraint has no root there."
            f"{self.advice}"
        )


class DeadEndError(NewtonError):
    """With a tolerance, no step could be taken past ``time``, however short."""

    def __str__(self) -> str:
        return (
            f"The solution cannot be followed past t = {self.time:.6g}, however short the steps. It blows up there, "
            f"or leaves the domain of f or g, or the constraint loses its root.{self.advice or ' End the run earlier.'}"
        )


class NoMeanError(RefsdaeError):
    """An expectation cannot be taken, since some paths or values are not finite however short the steps."""


class SchemeWarning(UserWarning):
    """The result is the scheme's, but it may be far from the solution."""


class LagGainWarning(SchemeWarning):
    """The lagged part of the constraint does not contract."""


class TamingWarning(SchemeWarning):
    """Taming removes much of the drift, or shrinks the constraint."""


class AccuracyWarning(SchemeWarning):
    """The estimated error or the constraint's residual is large, or the tolerance was not met."""


class ModelWarning(UserWarning):
    """A model's text has two readings. The message says which was taken."""


class SpeedWarning(UserWarning):
    """The result is right, but it comes more slowly than it could: llvmlite is missing, or does not work here."""
