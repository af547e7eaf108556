"""What a solver says of itself: its claims, what it needs, and what it does not support."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from refsdae._arguments import one_of
from refsdae.checking.core.choices import FEATURES, Limits
from refsdae.checking.core.precision import Precision
from refsdae.errors import InputError

NEEDS = ("H", "area")
STABILITIES = ("A", "L", "mean-square")
CALCULI = ("ito", "stratonovich")
OPTIONAL_CLAIMS = {
    "weak_order": "the weak order",
    "deterministic_order": "the order without noise",
    "exact_constraint": "whether every state satisfies the constraint exactly",
    "stability": "stability on stiff problems",
}
"""What a general solver is held to only if it declares it."""


def order_text(order: float) -> str:
    """Such as "½", "1" or "1½"."""
    return {0.5: "½", 1.5: "1½"}.get(order, f"{order:g}")


def _listed(given: Any) -> Iterable[Any]:
    return given if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def names_among(what: str, given: Any, options: Iterable[str]) -> list[str]:
    """One name or several, each of which must be an option."""
    return [one_of(what, name, options) for name in _listed(given)]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


@dataclass(frozen=True)
class Declaration:
    """``refsdae.declare`` describes each field."""

    order: float | None = None
    batched: bool = False
    unsupported: tuple[str, ...] = ()
    weak_order: int | None = None
    deterministic_order: int | None = None
    calculus: str = "ito"
    needs: tuple[str, ...] = ()
    untamed: bool = False
    exact_constraint: bool = False
    own_noise: bool = False
    stability: tuple[str, ...] = ()
    model: Any = None
    rng: bool = False
    returns: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        lists = {
            "unsupported": ("feature", FEATURES),
            "needs": ("need", NEEDS),
            "stability": ("stability", STABILITIES),
        }
        for name, (what, options) in lists.items():
            object.__setattr__(self, name, tuple(dict.fromkeys(names_among(what, getattr(self, name), options))))
        object.__setattr__(self, "returns", tuple(map(str, _listed(self.returns))))
        object.__setattr__(self, "own_noise", self.own_noise or self.rng)
        one_of("calculus", self.calculus, CALCULI)
        for name, highest in (("weak_order", 2), ("deterministic_order", 5)):
            if (value := getattr(self, name)) is not None:
                if not _is_number(value) or value not in range(1, highest + 1):
                    raise InputError(f"{name} is {value!r}. Give a whole number from 1 to {highest}, or leave it out.")
                object.__setattr__(self, name, int(value))
        if self.order is not None and not (
            _is_number(self.order) and (0 < self.order <= 1.5 or (self.order == 0 and self.weak_order))
        ):
            raise InputError(
                f"order is {self.order!r}. Declare a strong order above 0 and at most 1.5; or 0, with a weak_order, "
                "for a method that claims none."
            )

    def require_consistent(self) -> None:
        """Refuse what cannot go together, once all is declared."""
        if self.rng and self.batched:
            raise InputError("A code that takes rng returns one path. Leave batched out.")
        if self.model is None:
            if self.returns:
                raise InputError("returns names the variables of a model. Give that too, as model.")
        elif self.calculus != "ito":
            raise InputError(
                'A model has its own calculus. Put calculus = "stratonovich" in its file, and leave it out here.'
            )
        elif others := [
            name for name in ("deterministic_order", "exact_constraint", "stability") if getattr(self, name)
        ]:
            raise InputError(
                f"{others[0]} is checked on generated problems, which a code for one model cannot take. Leave it out."
            )

    @property
    def strong_order(self) -> float:
        """The strong order claimed for noise that commutes."""
        # Against the noise that it drew itself, a weak method has order ½ too.
        return 0.5 if self.order is None or (self.own_noise and not self.order) else self.order

    def order_on(self, *, commuting: bool) -> float:
        """The strong order that it is held to. Noise that does not commute allows ½, or 1 with the Lévy areas."""
        return self.strong_order if commuting else min(self.strong_order, 1 if "area" in self.needs else 0.5)

    def limits(self, precision: Precision, model: Any = None) -> Limits:
        """What the problems for this solver must keep within."""
        return Limits(
            precision,
            frozenset(self.unsupported),
            self.calculus == "stratonovich",
            self.untamed,
            self.exact_constraint,
            model,
        )

    def to_dict(self) -> dict[str, Any]:
        """As it stands in the settings of a report."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        if self.model is None:
            values["order"] = self.strong_order
        else:
            values["model"] = os.fspath(self.model) if isinstance(self.model, str | os.PathLike) else "<problem>"
        return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}

    @staticmethod
    def among(settings: Mapping[str, Any]) -> dict[str, Any]:
        """The declarations that these settings give."""
        return {
            field.name: settings[field.name] for field in fields(Declaration) if settings.get(field.name) is not None
        }
