#!/usr/bin/env python3
"""Runs clang-tidy on every source file of a build, and remembers those that passed.

A file is checked again only when it, a header that it includes, its flags or the checks have changed.
"""

import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

TIDY = "clang-tidy-22"
ROOT = Path(__file__).resolve().parent.parent
PASSED = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "aerofuse" / "tidy"
TRANSLATED_PTX = "translated.cpp"
UNCHANGED_COPY = ROOT / "benchmarks" / "scalar_sweep.cpp"


@cache
def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def compile_flags(command: str, source: Path) -> list[str]:
    words = shlex.split(command)[1:]
    del words[words.index("-o") : words.index("-o") + 2]
    of_gcc = ("-fno-tree-", "-Wno-maybe-uninitialized")
    return [word for word in words if word not in ("-c", "-Werror", str(source)) and not word.startswith(of_gcc)]


def files_of(source: Path) -> list[Path]:
    """Those that a unit joins, or else the file itself. Each is checked alone, so each must name its own headers."""
    if source.parent.name != "Unity":
        return (
            [source]
            if source.is_relative_to(ROOT) and source != UNCHANGED_COPY and source.name != TRANSLATED_PTX
            else []
        )
    return [Path(name) for name in re.findall(r'#include "(.*)"', source.read_text())]


def fingerprint(source: Path, flags: list[str], version: str) -> str:
    rule = subprocess.run(["c++", "-MM", *flags, str(source)], check=True, capture_output=True, text=True).stdout
    files = [Path(name) for name in shlex.split(rule.replace("\\\n", " "))[1:]]
    files += [path for folder in source.parents if (path := folder / ".clang-tidy").exists()]
    parts = [version, *flags, *(digest(path) for path in files)]
    return hashlib.sha256("\n".join(parts).replace(str(ROOT), "").encode()).hexdigest()


def findings(source: Path, flags: list[str], version: str) -> str:
    mark = PASSED / fingerprint(source, flags, version)
    if mark.exists():
        return ""
    run = subprocess.run([TIDY, "--quiet", str(source), "--", *flags], capture_output=True, text=True, check=False)
    if run.returncode != 0:
        return run.stdout or run.stderr
    mark.touch()
    return ""


def main(build: Path) -> int:
    PASSED.mkdir(parents=True, exist_ok=True)
    version = subprocess.run([TIDY, "--version"], check=True, capture_output=True, text=True).stdout.split("\n")[0]
    # The .cu files are checked as the emulator compiles them.
    sources = {
        file: compile_flags(entry["command"], Path(entry["file"]))
        for entry in json.loads((build / "compile_commands.json").read_text())
        if "nvcc" not in entry["command"].split()[0]
        for file in files_of(Path(entry["file"]))
    }
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        reports = [
            report for report in pool.map(lambda path: findings(path, sources[path], version), sources) if report
        ]
    print(*reports, f"clang-tidy: {len(sources) - len(reports)} passed, {len(reports)} failed", sep="\n")
    return 1 if reports else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
