#!/usr/bin/env python3
"""Writes python/aerofuse/_keywords.py from the program's table of flags, or with --check compares it.

It needs the built package: PYTHONPATH=build/python scripts/keywords.py
"""

import sys
import textwrap
from pathlib import Path

from aerofuse._flags import COMMANDS, Flag, flags_of, in_keywords

TARGET = Path(__file__).resolve().parents[1] / "python/aerofuse/_keywords.py"
HEAD = '''"""The keywords of each function, for type checkers and editors. Written by scripts/keywords.py."""

# fmt: off
from typing import Literal, TypedDict

from ._types import Crs, Date, FilePath, Inputs, Integer, Named, Number, Numbers, Words
'''


def indented(text: str) -> str:
    return textwrap.fill(text, 120, initial_indent="    ", subsequent_indent="    ")


def source() -> str:
    """Flags that the same commands take share a class, which is named for the first of them."""
    groups: dict[tuple[str, ...], list[Flag]] = {}
    for flag in dict.fromkeys(flag for command in COMMANDS for flag in flags_of(command)):
        groups.setdefault(tuple(command for command in COMMANDS if flag in flags_of(command)), []).append(flag)
    names = {takers: "_" + flags[0].keyword.title().replace("_", "") for takers, flags in groups.items()}
    lines = [HEAD]
    for takers, flags in groups.items():
        lines.append(f"\nclass {names[takers]}(TypedDict, total=False):")
        for flag in flags:
            lines += [f"    {flag.keyword}: {flag.annotation} | None", indented(f'"""{in_keywords(flag.help)}."""')]
        lines.append("")
    for command in COMMANDS:
        bases = ", ".join(name for takers, name in names.items() if command in takers)
        lines.append(f"\nclass {command.title()}Keywords(\n{indented(bases)}\n): ...\n")
    return "\n".join(lines)


if __name__ == "__main__":
    if "--check" not in sys.argv:
        TARGET.write_text(source())
    elif TARGET.read_text() != source():
        sys.exit("The flags have changed. Run: PYTHONPATH=build/python scripts/keywords.py")
