"""Writes api.md from the docstrings: ``python docs/tools/build_api.py``."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import symdode

CLASSES = (symdode.Distribution, symdode.Problem, symdode.System)
INTRODUCTION = """# API reference

Generated from the docstrings by `docs/tools/build_api.py`.
The examples assume `import symdode as sd`,
`from symdode import alpha, t, xi`, and the modules that they name.

| Symbol | Meaning |
| --- | --- |
| `t` | Time; positive. |
| `alpha` | The order α; not negative. |
| `xi` | ξ = 2t/T − 1, the variable of the poly-fractonomials. |
| `u` | The solution, inside `terms`. |

Your own symbol with one of these names is taken for ours.
"""


def public_objects() -> Iterator[tuple[str, Any]]:
    """Each exported function and class, and each class's own methods and properties."""
    for name in sorted(symdode.__all__, key=str.lower):
        item = getattr(symdode, name)
        if inspect.isclass(item) or inspect.isfunction(item):
            yield name, item
        if inspect.isclass(item) and name[0].isupper():
            for member, value in vars(item).items():
                if member[0] != "_" and (inspect.isroutine(value) or isinstance(value, property)):
                    yield f"{name}.{member}", getattr(item, member)


def signature(item: Any) -> str:
    """Without annotations; empty for what users do not call themselves."""
    if not (inspect.isroutine(item) or item in CLASSES):
        return ""
    given = inspect.signature(item).parameters.values()
    return str(
        inspect.Signature([p.replace(annotation=p.empty) for p in given if p.name != "self"])
    )


def section(name: str, item: Any) -> str:
    prose, _, example = inspect.cleandoc(item.__doc__).partition("\n>>> ")
    prose = re.sub(r":\w+:", "", prose).replace("``", "`").strip()
    call = f"`{name}{signature(item)}`\n\n" if signature(item) else ""
    level = "###" if "." in name else "##"
    return f"{level} {name}\n\n{call}{prose}\n\n```pycon\n>>> {example}\n```\n"


def page() -> str:
    return "\n".join([INTRODUCTION, *(section(*pair) for pair in public_objects())])


if __name__ == "__main__":
    (Path(__file__).parents[1] / "api.md").write_text(page(), encoding="utf-8")
