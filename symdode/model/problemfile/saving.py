"""Writes a file only if it reads back as the same problem."""

import os
import shutil
from collections.abc import Callable, Mapping
from itertools import zip_longest
from pathlib import Path

import sympy as sp

from symdode.base.aliases import FilePath
from symdode.base.caps import MAX_PROBLEM_BYTES
from symdode.base.errors import SymdodeError, brief, without_warnings
from symdode.formulas.construct import bound_symbol, peeled, rebuild
from symdode.formulas.parser import declaring
from symdode.model.problemfile.document import dotted
from symdode.model.problemfile.reading import recipe_in
from symdode.model.problemfile.recipe import Arguments
from symdode.model.problemfile.spelling import with_named_variables
from symdode.model.problemfile.writing import formulas_in, text_of

_LONGEST_MULTIPLIED = 500  # operations


def save(
    path: FilePath,
    arguments: Arguments,
    rebuilt: Callable[[Arguments], Arguments],
    forcings: Mapping[str, sp.Expr],
) -> None:
    """``rebuilt`` calls the constructor, and gives the arguments of its result."""
    if not isinstance(path, str | os.PathLike):
        raise SymdodeError(f"The name of a file is needed, not {brief(path)!r}.")
    try:
        text = text_of(arguments, forcings)
        if len(text.encode()) > MAX_PROBLEM_BYTES:
            raise SymdodeError(f"it would be above the limit of {MAX_PROBLEM_BYTES // 10**6} MB.")
        with without_warnings():
            recipe = recipe_in(text)
            with declaring(recipe.symbols):
                _compare(arguments, rebuilt(recipe.arguments))
    except SymdodeError as error:
        raise SymdodeError(f"{path} is not written, as it would not read back. {error}") from None
    try:
        _replace(Path(path), text.encode())
    except (OSError, ValueError) as error:
        raise SymdodeError(f"Cannot write {path}: {getattr(error, 'strerror', error)}.") from None


def _compare(saved: Arguments, read: Arguments) -> None:
    pairs = zip_longest(formulas_in(saved), formulas_in(read), fillvalue=((), sp.nan))
    for (keys, formula), (other_keys, other) in pairs:
        if keys != other_keys or not _means_the_same(formula, other):
            raise SymdodeError(
                f"{dotted(keys or other_keys)}: {brief(formula)} would be read as something else. "
                "Give it as text, with other names for its symbols."
            )


def _means_the_same(a: sp.Basic, b: sp.Basic) -> bool:
    """By steps that keep the value. No numbers are compared, as they could miss a narrow pulse."""
    if a == b:
        return True
    a, b = map(_standard, (a, b))
    if a == b:
        return True
    is_short = max(map(sp.count_ops, (a, b))) <= _LONGEST_MULTIPLIED
    return is_short and bool(sp.expand_mul(a) == sp.expand_mul(b))


def _standard(formula: sp.Basic) -> sp.Expr:
    """With bound variables that have only their names, and with every node evaluated."""

    def rebound(node: sp.Integral | sp.Sum) -> sp.Expr:
        body, (x, *ends) = peeled(node)
        own = bound_symbol(node.func, sp.Symbol(f"{x.name}'"))  # no free symbol has such a name
        return node.func(body.xreplace({x: own}), (own, *ends)) if ends else node

    if not isinstance(formula, sp.Expr):  # a condition
        formula = sp.Piecewise((1, formula), (0, True))
    named = with_named_variables(formula)
    plain = named.replace(lambda node: isinstance(node, sp.Integral | sp.Sum), rebound)
    return rebuild(plain, lambda symbol: symbol)


def _replace(path: Path, content: bytes) -> None:
    """In one step, so that a full disk leaves the old file whole."""
    is_ordinary = path.is_file() and os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)
    if not is_ordinary:  # new, a pipe, or not ours to replace
        path.write_bytes(content)
        return
    target = path.resolve()
    draft = target.with_name(f".symdode-{os.getpid()}.tmp")
    try:
        draft.write_bytes(content)
        shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
