"""What the public functions take, by name."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from os import PathLike
from typing import Any, TypeAlias, TypeVar

import numpy as np
import sympy as sp
from mpmath import matrix, mpf
from numpy.typing import NDArray
from sympy.logic.boolalg import Boolean

_Item = TypeVar("_Item")

Number: TypeAlias = int | float | str | Fraction | Decimal | np.number[Any] | mpf | sp.Expr
Expression: TypeAlias = str | sp.Expr | Number  # which may hold symbols
Floats: TypeAlias = NDArray[np.float64]
Numbers: TypeAlias = Sequence[Number] | Floats
Times: TypeAlias = Number | Numbers
Values: TypeAlias = Any  # an mpf, a list of them or Floats, as the times were given
Substitutions: TypeAlias = Mapping[str | sp.Symbol, Number]
Nodes: TypeAlias = str | Numbers | Callable[[int], Numbers]
SquareMatrix: TypeAlias = matrix | sp.Matrix | Floats | Sequence[Numbers]
FilePath: TypeAlias = str | PathLike[str]
Several: TypeAlias = _Item | Iterable[_Item]
Labelled: TypeAlias = Several[_Item] | Mapping[str, _Item]
Assumptions: TypeAlias = str | Boolean | Sequence[str | Boolean] | None
