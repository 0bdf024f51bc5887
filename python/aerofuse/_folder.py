"""What a run, a validation and a sweep have in common."""

import json
import shutil
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterable
from html import escape
from pathlib import Path

from . import _core
from ._calls import INPUTS, Scratch, path_of
from ._errors import InputError
from ._types import FilePath

RUN_RECORD = "run.toml"
STUDY_RECORD = "plan.json"


def run_files() -> list[str]:
    return [*_core.run_files(), "state.bin", "checkpoint.bin"]


def matches_in(folder: Path, patterns: list[str]) -> list[Path]:
    """By their paths within the folder. Records come last, the folder's own at the end."""
    found = {path.relative_to(folder) for pattern in patterns for path in folder.glob(pattern)}
    return sorted(found, key=lambda path: (path.name in (RUN_RECORD, STUDY_RECORD), -len(path.parts)))


def inputs_as_text(folder: Path, quotings: int) -> bytes:
    """How the paths of a folder's stored inputs begin. A plan holds TOML within JSON, which quotes them twice."""
    text = f"{folder.resolve() / INPUTS}/"
    for _ in range(quotings):
        text = json.dumps(text, ensure_ascii=False)[1:-1]
    return text.encode(errors="surrogateescape")


class Results(ABC):
    def __init__(self, folder: Path, scratch: Scratch | None = None) -> None:
        self.folder = folder
        self._scratch = scratch

    def __fspath__(self) -> str:
        """It can stand for its folder, as in `parameters_from`."""
        return str(self.folder)

    def save(self, folder: FilePath, overwrite: bool = False) -> Path:
        """Copies it to a folder that `open_run` and the program take. Other files there are left alone."""
        target = path_of(folder, "folder")
        if target.resolve() == self.folder.resolve():
            return target
        if target.exists() and not target.is_dir():
            raise InputError(f"{target} is a file. Name a folder.")
        if (target / RUN_RECORD).exists() and RUN_RECORD not in self._own_files():
            raise InputError(f"{target} holds a run, which would hide these results. Name another folder.")
        earlier = matches_in(target, self._own_files())
        if earlier and not overwrite:
            raise InputError(f"{target} holds results already. Name another folder, or give overwrite=True.")
        target.mkdir(parents=True, exist_ok=True)
        names = matches_in(self.folder, self._own_files())
        with tempfile.TemporaryDirectory(prefix=".", dir=target) as staging:
            copies = [Path(staging, str(k)) for k in range(len(names))]
            for name, copy in zip(names, copies, strict=True):
                shutil.copyfile(self.folder / name, copy)
                if quotings := 2 if name.name == STUDY_RECORD else int(name.suffix == ".toml"):
                    here, there = (inputs_as_text(place, quotings) for place in (self.folder, target))
                    copy.write_bytes(copy.read_bytes().replace(here, there))
            if (self.folder / INPUTS).is_dir():
                shutil.copytree(self.folder / INPUTS, target / INPUTS, dirs_exist_ok=True)
            # The record goes first and comes last, so a folder that has one is whole.
            for name in reversed(earlier):
                (target / name).unlink()
            for name, copy in zip(names, copies, strict=True):
                (target / name).parent.mkdir(parents=True, exist_ok=True)
                copy.rename(target / name)
        return target

    @abstractmethod
    def _own_files(self) -> list[str]:
        """Patterns of those that the program writes for results of this kind."""

    @abstractmethod
    def _verdict(self) -> tuple[str, str]:
        """A headline, and the detail."""

    def _file(self, name: str, why_missing: str) -> Path:
        if not (self.folder / name).exists():
            raise InputError(f"The {type(self).__name__.lower()} has no {name}. {why_missing}")
        return self.folder / name

    def _card(self, sound: bool, warnings: list[str], notes: Iterable[str] = (), table: str = "") -> str:
        headline, detail = map(escape, self._verdict())
        colour = "#2e7d32" if sound and not warnings else "#c77700"
        items = [*(f"<b>Warning:</b> {escape(text)}" for text in warnings), *map(escape, notes)]
        return (
            f'<div class="tex2jax_ignore mathjax_ignore" style="border-left: 4px solid {colour}; padding-left: 1em">'
            f"<p><b>{headline}</b> {detail}</p><ul>{''.join(f'<li>{item}</li>' for item in items)}</ul>{table}</div>"
        )

    def __repr__(self) -> str:
        return f"<aerofuse.{type(self).__name__}: {' '.join(self._verdict())}>"
