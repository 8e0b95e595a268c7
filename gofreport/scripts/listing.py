"""Python source as a person would lay it out: imports, a note on the inputs, then the steps."""

import json
import keyword
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

WIDTH = 88


@dataclass
class Listing:
    inputs: dict[str, Any]  # the names that the code reads
    imports: set[str] = field(default_factory=set)  # whole statements, one name in each
    notes: list[str] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)

    def borrow(self, name: str, value: Any, meaning: str) -> str:
        """A name for something of the user's that is not in the data, with a note that says so."""
        while not name.isidentifier() or keyword.iskeyword(name):
            name = f"{name}_" if name.isidentifier() else "function"
        while name in ("fit", "np", "pd", "sm", "smf") or self.inputs.get(name, value) is not value:
            name += "_"
        if name not in self.inputs:
            self.inputs[name] = value
            self.notes.append(f"{name}: {meaning}")
        return name

    def __str__(self) -> str:
        plain = sorted(line for line in self.imports if line.startswith("import "))
        members: dict[str, list[str]] = {}
        for line in sorted(self.imports.difference(plain)):
            module, _, name = line.partition(" import ")
            members.setdefault(module, []).append(name)
        header = [*plain, *(f"{module} import {', '.join(n)}" for module, n in members.items())]
        comments = [f"# {''.join(c if c.isprintable() else ' ' for c in n)}" for n in self.notes]
        return "\n".join([*header, *[""] * bool(header), *comments, *self.lines])


def quoted(text: str) -> str:
    """A string literal, in double quotes unless the text has some."""
    if '"' in text or not text.isprintable():
        return repr(text)
    return json.dumps(text, ensure_ascii=False)


def call(opening: str, arguments: Iterable[str], closing: str = ")") -> str:
    """`opening` ends with its bracket. One argument on each line, if they do not fit on one."""
    items = list(arguments)
    line = f"{opening}{', '.join(items)}{closing}"
    if not items or (len(line) <= WIDTH and "\n" not in line):
        return line
    body = "".join(f"    {item},\n".replace("\n", "\n    ", item.count("\n")) for item in items)
    return f"{opening}\n{body}{closing}"
