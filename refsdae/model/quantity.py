"""A quantity: one expression in a problem's variables and parameters."""

from fractions import Fraction
from typing import Any

from refsdae.errors import InputError
from refsdae.model.coefficients.expression import ExpressionField
from refsdae.model.expressions.parser import parse
from refsdae.model.expressions.tree import ExpressionError, number, variable
from refsdae.model.problem import Problem


def read_quantity(problem: Problem, text: Any) -> ExpressionField:
    """A field of shape (). As in a problem file, T and t0 are the times unless the model has its own use for them."""
    if not isinstance(text, str):
        raise InputError(
            f'The quantity is {text!r:.60}. Give an expression as text, such as "{problem.variables[0]}^2".'
        )
    meanings = {"T": number(Fraction(problem.T)), "t0": number(Fraction(problem.t0))} | problem.definitions
    meanings |= {name: variable(k) for k, name in enumerate(("t", *problem.variables))}
    try:
        return ExpressionField([parse(text, list(meanings), meanings.__getitem__)], ())
    except ExpressionError as error:
        raise InputError(f"The quantity {text!r:.80}: {error}.") from None
