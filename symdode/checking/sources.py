"""Columns by name, from a text file, a file of arrays, or arrays."""

import re
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from symdode.base.errors import SymdodeError
from symdode.checking.frames import is_indexed, unindexed
from symdode.checking.naming import WEIGHT, Naming
from symdode.checking.shapes import as_rows
from symdode.files.arrayfile import holds_arrays, read_arrays
from symdode.files.datafile import Sheet, content_of
from symdode.files.layouts import Titled
from symdode.files.members import loaded
from symdode.files.octave import read_variables, variable_names
from symdode.files.vtu import holds_mesh, read_mesh
from symdode.formulas.expressions import as_list
from symdode.model.system import by_name
from symdode.numeric.evaluation.columns import Column, Indices, from_entries

_EMBEDDING = 3  # a file of a mesh may give so many coordinates, whatever its dimension


class Source(NamedTuple):
    columns: dict[str, Column]
    place: Callable[[int], str]  # of a row, for a message
    transposes: list[Indices]  # the rows of a grid's values, had equally long axes been swapped
    cells: Any = None  # the nodes of each, as they were given
    unused: tuple[str, ...] = ()  # the titles of further columns
    is_nan: Any = False  # of each row; on cells that is no error until the node is in one


def read_source(run: Any, name: str, naming: Naming, decimal: str | None) -> Source:
    if isinstance(run, str | PathLike):
        content = content_of(name)
        if (run := _arrays_in(content, name, naming)) is None:
            naming = naming.in_parts
            return _from_text(Sheet(name, content, 1 + len(naming.unknowns)), naming, decimal)
        if isinstance(run, dict) and len(run) == 1 and "u" not in run:
            (run,) = map(loaded, run.values())
        elif isinstance(run, dict) and [*run] == [f"arr_{i}" for i in range(len(run))]:
            run = tuple(map(loaded, run.values()))
        if isinstance(run, tuple) and len(run) > 1 + len(naming.unknowns):
            raise _unnamed(name, naming)
    if is_indexed(run):
        run = unindexed(run, naming)
    cells, unused = None, list[str]()
    if isinstance(run, Mapping) and naming.space:
        run, cells = _without_mesh(run, name, naming)
    if keys_of(run):
        run = _by_unknown(run, name, naming)
        keys = keys_of(run)
        titles = [*map(_title, keys)]
        naming = naming.in_parts if naming.in_parts.unknowns[-1] in titles else naming
        places = naming.places(titles, name)
        arrays = {x: loaded(run[keys[i]]) for x, i in places.items()}
        unused = [x for i, x in enumerate(titles) if i not in places.values()]
        unused = [x for x in unused if _is_long(run[keys[titles.index(x)]])]
    else:
        arrays = _by_position(run, name, naming)
    arrays = {x: _array(values, name) for x, values in arrays.items()}
    if naming.is_complex:
        arrays = _in_parts(arrays, naming)
    cells, is_nan = None if WEIGHT in arrays else cells, np.False_
    for x in naming.in_parts.unknowns if cells is not None else ():
        if (own := arrays[x] != arrays[x]).any() and is_nan.shape in ((), (own.size,)):
            arrays[x], is_nan = np.where(own, 0, arrays[x]), is_nan | own.ravel()
    columns, transposes = as_rows(arrays, name, naming.in_parts)
    return Source(columns, lambda row: f"row {row + 1}", transposes, cells, (*unused,), is_nan)


def _is_long(values: Any) -> bool:
    """Whether it is more than a setting, such as the order or a name."""
    return len(values) > 1 if isinstance(values, list) else getattr(values, "size", 1) > 1


def _arrays_in(content: bytes, name: str, naming: Naming) -> Any:
    """None for a table of text. Octave's file is one too, unless its names tell what is what."""
    if holds_mesh(content):
        return read_mesh(name, content, naming.unknowns)
    if holds_arrays(content):
        return read_arrays(name, content)
    names = variable_names(name, content)
    if "points" in names or naming.titled(names, name).keys() - set(naming.unknowns):
        return read_variables(name, content)
    return None


def _without_mesh(run: Mapping[Any, Any], name: str, naming: Naming) -> tuple[Any, Any]:
    """The run with a column for each coordinate of its ``points``; and its ``cells``, if any."""
    rest, cells = dict(run), None
    found = naming.titled([*map(_title, run)], name)
    variables = naming.axes
    has_points = "points" in run and variables and not found.keys() & {"points", *variables}
    if "cells" in run and "cells" not in found:
        table = _array(loaded(run["cells"]), name)
        if table.ndim == 2 or (table.ndim and has_points):  # else it may count or label them
            cells = np.atleast_2d(table)
            del rest["cells"]
    if not has_points:
        return rest, cells
    given = _array(loaded(rest.pop("points")), name)
    points = np.atleast_2d(given)
    if len(variables) <= points.shape[1] <= _EMBEDDING and len(points) > len(variables):
        points = points.T
    elif cells is not None:
        cells = cells.T  # a square table lies as the points do
    unused = points[len(variables) :]
    fits = points.ndim == 2 and len(variables) <= len(points) <= _EMBEDDING
    if not fits or (unused != unused[:, :1]).any():
        raise SymdodeError(
            f"{name}: points must have a coordinate for each of {', '.join(variables)}, and no "
            f"other that varies. Its shape is {given.shape}."
        )
    return rest | dict(zip(variables, points, strict=False)), cells


def _in_parts(arrays: dict[str, Any], naming: Naming) -> dict[str, Any]:
    """With each complex unknown, and each of its derivatives, as two real arrays."""
    groups, parts = ([own.unknowns, *own.gradients.values()] for own in (naming, naming.in_parts))
    found = {x: array for x, array in arrays.items() if x not in naming.values}
    for names, titles in zip(groups, parts, strict=True):
        if arrays.keys() >= set(names):
            real, imaginary = zip(*(_parts(arrays[x]) for x in names), strict=True)
            found |= zip(titles, real + imaginary, strict=True)
    return found


def _title(key: Any) -> str:
    return str(getattr(key, "name", key))


def _by_unknown(run: Any, name: str, naming: Naming) -> Any:
    """A system's unknowns may share one table, such as the y of SciPy's solvers."""
    keys = keys_of(run)
    found = naming.titled([*map(_title, keys)], name)
    if not naming.is_system or "t" not in found or set(naming.unknowns) <= found.keys():
        return run
    places = {x: run[keys[i]] for x, i in found.items() if x not in naming.unknowns}
    length, count = np.size(loaded(places["t"])), len(naming.unknowns)
    shapes = {key: _array(run[key], name).shape for key in keys}
    tables = [key for key in keys if shapes[key] in ((length, count), (count, length))]
    named = {keys[i] for x, i in found.items() if x in naming.unknowns}
    if len(tables) != 1 or named - set(tables):
        return run
    columns = _columns(_array(run[tables[0]], name), length, name, naming.unknowns)
    return places | dict(zip(naming.unknowns, columns, strict=True))


def _parts(values: Any) -> tuple[Any, Any]:
    if values.dtype != object:
        return values.real, values.imag
    parts = np.frompyfunc(lambda z: (getattr(z, "real", z), getattr(z, "imag", 0)), 1, 2)(values)
    return np.asarray(parts[0]), np.asarray(parts[1])


def keys_of(run: Any) -> list[Any]:
    """Those of a mapping, a data frame or a structured array."""
    if isinstance(run, np.ndarray):
        return [*(run.dtype.names or ())]
    return [*run] if isinstance(run, Mapping) else [*getattr(run, "columns", ())]


def depth(item: Any) -> int:
    """The levels of sequences round the first number."""
    if keys_of(item):
        return 2
    if isinstance(item, str) or not hasattr(item, "__len__") or getattr(item, "ndim", 1) == 0:
        return 0
    return 1 + depth(next(iter(item), 0))


def _from_text(sheet: Sheet, naming: Naming, decimal: str | None) -> Source:
    source, timed = str(sheet.path), False
    for line, titles in sheet.headers():
        found = naming.titled(titles, source)
        if naming.spans(found):
            places = naming.places(titles, source)
            wanted = tuple(Titled(titles[i]) for i in places.values())
            read = _from_numerals([*places], *sheet.numerals(wanted, decimal, (line, titles)))
            unused = (x for i, x in enumerate(titles) if x and i not in places.values())
            return read._replace(unused=(*unused,))
        if timed := "t" in found:
            break
    # One coordinate needs no title, since nothing else can be meant.
    (x,) = ["t"] if timed or not naming.free else naming.by_position(1) or ["t"]
    naming.require([x], source)
    if rows := sheet.long_rows(decimal):
        return _from_long_rows([x, *naming.unknowns], rows, sheet, naming)
    unknowns = map(Titled, naming.unknowns) if naming.is_system else naming.unknowns
    numerals = sheet.numerals(("time" if x == "t" else Titled(x), *unknowns), decimal)
    return _from_numerals([x, *naming.unknowns], *numerals)


def _from_numerals(names: list[str], lines: list[int], columns: list[list[str]]) -> Source:
    named = dict(zip(names, map(from_entries, columns), strict=True))
    return Source(named, lambda row: f"line {lines[row]}", [])


def _from_long_rows(
    names: list[str], rows: list[list[str]], sheet: Sheet, naming: Naming
) -> Source:
    titled = naming.titled(re.findall(r"\w+", sheet.header()), str(sheet.path))
    if len(titled) == len(names):
        names = sorted(titled, key=titled.__getitem__)
    columns = dict(zip(names, map(from_entries, rows), strict=True))
    (x,) = columns.keys() - naming.unknowns
    if not (np.diff(columns[x].ranks()) > 0).all():
        raise SymdodeError(
            f"{sheet.path} has {len(rows)} long rows, but the one for {x} does not rise. Write a "
            f"column for each of {', '.join(names)}, or name the columns in a header."
        )
    return Source(columns, lambda i: f"column {i + 1}", [])


def _unnamed(name: str, naming: Naming) -> SymdodeError:
    keywords = ", ".join(f"{x}={x}" for x in naming.example.split(","))
    return SymdodeError(
        f"{name} does not say which column is which. Give them by name, as dict({keywords}) or "
        f"numpy.savez(file, {keywords}); a variable with one value may go in subs."
    )


def _by_position(run: Any, name: str, naming: Naming) -> dict[str, Any]:
    unknowns = naming.unknowns
    if isinstance(run, tuple | list) and len(run) > len(unknowns) and depth(run[-1]):
        axes = naming.by_position(len(run) - len(unknowns))
        narrow = len(run) if isinstance(run, list) else 1 + len(unknowns)
        may_be_rows = all(
            isinstance(x, list | tuple) and depth(x) == 1 and len(x) <= narrow for x in run
        )
        if axes and axes != ["t"] and not (may_be_rows and len(run) > 2):
            return dict(zip([*axes, *unknowns], run, strict=True))
    if not (axes := naming.by_position(1)):
        raise _unnamed(name, naming)
    titles = [*axes, *unknowns]
    if isinstance(run, list | tuple) and len(run) == 2 and depth(run[1]) == 2:
        times = run[0].ravel() if isinstance(run[0], np.ndarray) else as_list(run[0], "The times")
        run = times, *_columns(run[1], len(times), name, unknowns)
    count = len(titles)
    table: Any
    if isinstance(run, np.ndarray) and run.ndim == 2 and run.size:
        table, widths = run, {run.shape[1]}
    else:
        table = [
            x if _is_vector(x) else as_list(x, "Each part of a run") for x in as_list(run, "A run")
        ]
        widths = {len(part) for part in table}
    as_columns = len(table) == count and (isinstance(run, tuple) or len(table[0]) != count)
    if 0 in widths or widths != {len(table[0]) if as_columns else count}:
        if naming.space and min(widths, default=0) > count:
            raise _unnamed(name, naming)
        raise SymdodeError(
            f"{name} must be a {'pair' if count == 2 else 'tuple'} ({', '.join(titles)}) of "
            f"equally long arrays, or rows of {' and '.join(titles)}."
        )
    return dict(zip(titles, table if as_columns else _transposed(table), strict=True))


def _is_vector(item: Any) -> bool:
    return isinstance(item, np.ndarray) and item.ndim == 1


def _transposed(table: Any) -> list[Any]:
    return [*table.T] if isinstance(table, np.ndarray) else [*zip(*table, strict=True)]


def _columns(values: Any, length: int, name: str, names: list[str]) -> list[Any]:
    """From a mapping, or from a table with the times along either side."""
    if isinstance(values, Mapping):
        return [*by_name(values, names, name).values()]
    if len(values) == length == len(names) > 1:
        raise SymdodeError(f"{name} is square, so give its values by name: (t, {{name: values}}).")
    return _transposed(values) if len(values) == length else list(values)


def _array(values: Any, name: str) -> Any:
    """A list keeps its items as they are, since floats would round its fractions."""
    if np.ma.is_masked(values):
        raise SymdodeError(f"{name} holds masked values. Leave their rows out.")
    return np.asarray(values) if hasattr(values, "dtype") else np.array(values, dtype=object)
