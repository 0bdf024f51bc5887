"""Adds to an unpacked wheel what auditwheel does not: the data of PROJ and UDUNITS, and every library's licence."""

import re
import shutil
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

DATA = {"proj": ("proj-data", ["proj.db", "proj.ini"]), "udunits": ("libudunits2-data", ["udunits2*.xml"])}
# Their code is compiled into the module.
HEADERS = ["libboost1*-dev", "libcli11-dev", "libeigen3-dev", "libfast-float-dev", "libfmt-dev", "libhwy-dev"]
HEADERS += ["libtomlplusplus-dev", "nlohmann-json3-dev"]
CUDA_NOTICE = """
libaerofuse_cuda.so holds the CUDA runtime, (c) NVIDIA Corporation, under the CUDA Toolkit's licence:
https://docs.nvidia.com/cuda/eula/
"""


def query(*words: str) -> list[str]:
    return subprocess.run(["dpkg-query", *words], check=True, capture_output=True, text=True).stdout.splitlines()


def package_of(library: Path) -> str:
    """auditwheel puts a hash in the name of its copy."""
    name = re.sub(r"(-[0-9a-f]{8})+(?=\.)", "", library.name)
    return query("--search", f"*/{name}")[0].split(":")[0]


def copy_data(package: Path) -> None:
    for folder, (source, patterns) in DATA.items():
        target = package / "bundled" / folder
        target.mkdir(parents=True)
        files = [Path(line) for line in query("--listfiles", source)]
        for file in files:
            if any(file.match(pattern) for pattern in patterns):
                shutil.copyfile(file, target / file.name)


def copy_licences(root: Path) -> None:
    (metadata,) = root.glob("*.dist-info")
    folder = metadata / "licenses" / "bundled"
    shutil.copytree("/usr/share/common-licenses", folder / "common-licenses")
    libraries = sorted((root / "aerofuse.libs").iterdir())
    contents = {library.name: package_of(library) for library in libraries}
    contents |= {f"bundled/{name}": source for name, (source, _) in DATA.items()}
    rows = [row.split() for row in query("--show", "--showformat=${db:Status-Status} ${Package}\n", *HEADERS)]
    contents |= {f"_core, from {name}": name for status, name in rows if status == "installed"}

    lines = ["What this wheel holds of others' work, and the Debian package that it is from. Each one's terms are in"]
    lines += ["PACKAGE.txt, and `apt-get source PACKAGE=VERSION` fetches its source.", ""]
    for what, package in contents.items():
        shutil.copyfile(f"/usr/share/doc/{package}/copyright", folder / f"{package}.txt")
        lines.append(f"{what}: {package} {query('--show', '--showformat=${Version}', package)[0]}")
    nanobind = distribution("nanobind")
    for file in nanobind.files or []:
        if file.name == "LICENSE":
            with (folder / "nanobind.txt").open("a") as text:
                text.write(file.read_text() + "\n")
    lines.append(f"_core, from PyPI: nanobind {nanobind.version}")
    if (root / "aerofuse" / "libaerofuse_cuda.so").exists():
        lines.append(CUDA_NOTICE)
    (folder / "README.txt").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    copy_data(Path(sys.argv[1]) / "aerofuse")
    copy_licences(Path(sys.argv[1]))
