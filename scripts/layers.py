#!/usr/bin/env python3
"""Holds host/ to its architecture: includes point down the layers, and only models/ names a model."""

import re
import sys
from pathlib import Path

HOST = Path(__file__).resolve().parents[1] / "host"
LAYERS = ["cli", "workflow", "report", "config", "io", "models", "data", "mcmc", "spatial", "runtime", "cpu", "backend"]
LAYERS += ["core"]
FAMILIES = {"points", "lattice"}


def faults_in(path: Path, models: set[str]) -> list[str]:
    layer = path.relative_to(HOST).parts[0]
    text = path.read_text()
    faults = []
    for included in re.findall(r'#include "([^"]+)"', text):
        parts = included.split("/")
        if parts[0] in LAYERS and LAYERS.index(parts[0]) < LAYERS.index(layer):
            faults.append(f"includes {included}, which is above it")
        if layer != "models" and parts[0] == "models" and parts[1] in models:
            faults.append(f"includes {included}, which is one model's own")
    if layer != "models":
        faults += [f"names the model {name}" for name in sorted(models) if f'"{name}"' in text]
    return faults


def main() -> int:
    models = {folder.name for folder in (HOST / "models").iterdir() if folder.is_dir()} - FAMILIES - {"baselines"}
    models |= {"melding", "ordinary-kriging"}
    sources = sorted(path for path in HOST.rglob("*") if path.suffix in {".cpp", ".hpp", ".js"})
    faults = [f"host/{path.relative_to(HOST)} {fault}" for path in sources for fault in faults_in(path, models)]
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
