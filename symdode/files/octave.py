"""Reads the text that Octave's ``save`` writes: each variable under its name, type and size."""

import math
import re
from typing import Any

import numpy as np

from symdode.base.aliases import FilePath
from symdode.base.errors import SymdodeError, brief
from symdode.files.members import Unread, as_vector
from symdode.files.text import check_size, decoded

_HEAD = re.compile(r"^# name: (\S+)[ \t]*\n# type: (?:global )?(.*\S)[ \t]*$", re.MULTILINE)
_SIZE = re.compile(r"^# (rows|columns|ndims): (\d+)", re.MULTILINE)
_COMMENT = re.compile(r"^#.*", re.MULTILINE)
_NUMERIC = re.compile(r"(float |u?int\d+ )?(complex )?(scalar|matrix)|(double_)?range")
_NESTING = re.compile(r"struct|cell|class|object|function")  # their members look like variables
_REACHED = 1e-9  # of a step: a range reaches its limit, though rounding stops short of it


def variable_names(path: FilePath, content: bytes) -> list[str]:
    """Empty for any other text."""
    return [*dict(_HEAD.findall(decoded(path, content)))]


def read_variables(path: FilePath, content: bytes) -> dict[str, Any]:
    _, *parts = _HEAD.split(decoded(path, content))
    found: dict[str, Any] = {}
    for name, kind, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        if _NESTING.search(kind) or name in found:
            what = "twice" if name in found else f"as a {brief(kind)}"
            raise SymdodeError(
                f"{path} holds {brief(name)} {what}. Save only arrays, as in: save run.txt t u"
            )
        if not _NUMERIC.fullmatch(kind):
            found[name] = Unread(path, f"{brief(name)} as a {brief(kind)}")
            continue
        try:
            found[name] = as_vector(_array(path, kind, body))
        except SymdodeError:
            raise
        except (ValueError, ArithmeticError) as error:
            raise SymdodeError(f"{path} is damaged in {brief(name)}: {brief(error, 100)}") from None
    return found


def _array(path: FilePath, kind: str, body: str) -> Any:
    """A matrix is listed by rows. With ``ndims``, its shape comes first, and then its columns."""
    sizes = {key: int(count) for key, count in _SIZE.findall(body)}
    words = (
        _COMMENT.sub("", body).replace("NA", "NaN").translate(str.maketrans("(,)", "   ")).split()
    )
    dimensions = sizes.get("ndims", 0)
    numbers = np.array(words[dimensions:], np.float32 if "float" in kind else float)
    if "range" in kind:
        return _range(path, *numbers[:3].tolist())
    if "complex" in kind:
        numbers = numbers.view(np.result_type(numbers, np.complex64))
    if dimensions:
        return numbers.reshape([*map(int, words[:dimensions])], order="F")
    return numbers.reshape(sizes.get("rows", 1), sizes.get("columns", 1))


def _range(path: FilePath, *ends_and_step: float) -> Any:
    first, limit, step = ends_and_step
    count = math.floor((limit - first) / step + _REACHED) + 1
    check_size(path, rows=count)
    return np.clip(first + step * np.arange(count), min(first, limit), max(first, limit))
