"""Formulas, parsed by formulaic and never evaluated."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.tokenize import tokenize

from qmanova.errors import InputError, printable
from qmanova.limits import MAX_FACTORS

_EXAMPLE = "Write it as 'y1 + y2 ~ a * b', with backticks around odd names."
_NAME = r"`([^`]+)`|([\w.]+)"
_COLUMN_LIST = re.compile(rf"cbind\s*\(((?:\s*(?:{_NAME})\s*,)*\s*(?:{_NAME})\s*)\)")
_AS_FACTOR = re.compile(rf"(?:C|factor|as\.factor)\s*\(\s*(?:{_NAME})\s*\)")
_OPERATOR = re.compile(r"[-+]+|\*\*?|[/:^]|in")
_MOST_PRODUCTS = 300_000


@dataclass(frozen=True)
class Formula:
    """The columns that a formula names, and its terms from low order to high."""

    responses: tuple[str, ...]
    factors: tuple[str, ...]
    terms: tuple[tuple[str, ...], ...]
    declared: frozenset[str] = frozenset()
    """Factors written ``factor(x)`` or ``C(x)``: their numbers are labels, however many."""


def parse_formula(text: str) -> Formula:
    """Parse ``a + b ~ x*y`` or ``cbind(a, b) ~ x/y``."""
    if not isinstance(text, str):
        raise InputError(
            f"The formula comes first and is text, not {type(text).__name__}. {_EXAMPLE}"
        )
    return _parse(text)


@lru_cache(maxsize=64)
def _parse(text: str) -> Formula:
    try:
        tokens = list(tokenize(text))
        tildes = [i for i, token in enumerate(tokens) if _is(token, "operator", "~")]
        if len(tildes) != 1 or tildes[0] in (0, len(tokens) - 1):
            raise InputError(
                f"The formula {text!r} needs responses, one '~' and factors. {_EXAMPLE}"
            )
        responses = _responses(tokens[: tildes[0]])
        factors, terms, declared = _terms(tokens[tildes[0] + 1 :])
    except (FormulaicError, RecursionError) as error:
        reason = printable(str(error).splitlines()[0])
        raise InputError(f"Cannot read the formula {text!r}: {reason} {_EXAMPLE}") from None
    return Formula(responses, factors, terms, declared)


def quote(name: str) -> str:
    """A column name as a formula spells it."""
    return name if re.fullmatch(r"[^\W\d_][\w.]*", name) else f"`{name}`"


def _is(token: Any, kind: str, text: str | None = None) -> bool:
    return token.kind.value == kind and text in (None, token.token)


def _refuse(token: Any) -> InputError:
    if _is(token, "python"):
        return InputError(
            f"A formula is never evaluated, so it cannot hold {token.token!r}. Compute the values "
            "as a column of the data, or put backticks around the name if it is one. Repeated "
            "measures take the options subject and within."
        )
    return InputError(f"The formula cannot hold {token.token!r} there. {_EXAMPLE}")


def _is_column(token: Any) -> bool:
    if _is(token, "name", "."):
        raise InputError("'.' is not expanded in a formula. Name each column.")
    return _is(token, "name")


def _responses(tokens: list[Any]) -> tuple[str, ...]:
    names: list[str] = []
    for position, token in enumerate(tokens):
        if position % 2:
            if not _is(token, "operator", "+") or position == len(tokens) - 1:
                raise _refuse(token)
        elif _is_column(token):
            names.append(token.token)
        elif _is(token, "python") and (match := _COLUMN_LIST.fullmatch(token.token)):
            names += [quoted or bare for quoted, bare in re.findall(_NAME, match[1])]
        else:
            raise _refuse(token)
    return tuple(names)


def _terms(
    tokens: list[Any],
) -> tuple[tuple[str, ...], tuple[tuple[str, ...], ...], frozenset[str]]:
    # The parser sees stand-ins only, so no name can be taken for code, an operator or an intercept.
    stand_ins: dict[str, str] = {}
    declared, words, powers = set(), [], []
    for position, token in enumerate(tokens):
        marked = _AS_FACTOR.fullmatch(token.token) if _is(token, "python") else None
        if marked or _is_column(token):
            name = (marked[1] or marked[2]) if marked else token.token
            declared |= {name} if marked else set()
            words.append(stand_ins.setdefault(name, f"x{len(stand_ins)}"))
        elif _is(token, "operator") and _OPERATOR.fullmatch(token.token):
            words.append("%in%" if token.token == "in" else token.token)
        elif _is(token, "value") and token.token.isdecimal():
            if position and words[-1] in ("^", "**"):
                powers.append(int(token.token[:9]))
            words.append(token.token)
        elif _is(token, "context") and token.token in "()":
            words.append(token.token)
        else:
            raise _refuse(token)
    if len(stand_ins) > MAX_FACTORS:
        raise InputError(
            f"The formula has {len(stand_ins)} factors; the limit is {MAX_FACTORS}. Responses go "
            "left of '~', and only the grouping columns right of it."
        )
    if any(power > MAX_FACTORS or len(stand_ins) ** power > _MOST_PRODUCTS for power in powers):
        raise InputError("A power in the formula is too high. For every interaction write a*b*c.")
    parser = DefaultFormulaParser(include_intercept=False)
    parsed: Any = parser.get_terms("y ~ " + " ".join(words))
    used = [{factor.expr for factor in term.factors} for term in parsed.rhs]
    terms = [tuple(name for name, x in stand_ins.items() if x in term) for term in used]
    terms = sorted(dict.fromkeys(filter(None, terms)), key=len)
    if not terms:
        raise InputError(f"The formula has no factor to test. {_EXAMPLE}")
    factors = tuple(name for name in stand_ins if any(name in term for term in terms))
    return factors, tuple(terms), frozenset(declared)
