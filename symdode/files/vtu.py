"""Reads a mesh and its nodal values from VTK's XML format, through meshio."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from symdode.base.aliases import FilePath
from symdode.base.errors import SymdodeError, brief
from symdode.base.extras import optional
from symdode.files.text import check_size

_START = re.compile(rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?(<!--[^>]*>\s*)*<VTKFile")
_COUNTS = re.compile(rb"""NumberOf(?:Points|Cells)\s*=\s*["']\s*(\d{1,30})""")
_SIMPLICES = {"line", "triangle", "tetra"}
_TIMES = {"TimeValue": "t", "TIME": "t"}  # as ParaView and VisIt name it


def holds_mesh(content: bytes) -> bool:
    return bool(_START.match(content))


def read_mesh(path: FilePath, content: bytes, unknowns: Collection[str]) -> dict[str, Any]:
    """``points``, ``cells`` and the arrays at the points.

    Left out are the cells of a boundary, the nodes of no cell, and integers that label the nodes.
    """
    reader = optional("meshio.vtu", "mesh", "Reading a .vtu file")
    check_size(path, rows=max(map(int, _COUNTS.findall(content)), default=0))
    if content.count(b"<Piece") > 1:
        raise SymdodeError(f"{path} has several pieces. Merge them into one mesh.")
    try:
        mesh = reader.read(str(path))
        dimension = max(block.dim for block in mesh.cells)
    except Exception as error:  # meshio passes on whatever a damaged file causes
        reason = brief(error, 100) or "it is no unstructured grid in XML"
        raise SymdodeError(f"{path} cannot be read as a .vtu file: {reason}") from None
    kinds = {block.type for block in mesh.cells if block.dim == dimension}
    if others := kinds - _SIMPLICES:
        raise SymdodeError(
            f"{path} has cells of the type {min(others)}. Only linear intervals, triangles and "
            "tetrahedra are read; give any other element at quadrature points, with weights."
        )
    for name in sorted(mesh.cell_data.keys() - mesh.point_data.keys() & {*unknowns}):
        raise SymdodeError(
            f"{path} has {name} as cell data. Save it as point data, or give it at quadrature "
            "points, with weights."
        )
    cells = mesh.cells_dict[min(kinds)]
    used, places = np.unique(cells, return_inverse=True)
    if used[0] < 0 or used[-1] >= len(mesh.points):
        raise SymdodeError(
            f"{path} has an index out of range: VTK counts its {len(mesh.points)} nodes from 0."
        )
    fields = {_TIMES.get(name, name): value for name, value in mesh.field_data.items()}
    for name, values in mesh.point_data.items():
        if values.dtype.kind == "f" or name in unknowns:
            fields[name] = values[used]
    return fields | {"points": mesh.points[used], "cells": places.reshape(cells.shape)}
