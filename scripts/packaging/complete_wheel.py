"""Adds to an unpacked wheel what auditwheel does not: the data of PROJ and UDUNITS, and every library's licence.

It takes the wheel's folder, and the CMakeCache.txt of its build.
"""

import re
import shutil
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

from licences import terms_of

DATA = {"proj": ("proj-data", ["proj.db", "proj.ini"]), "udunits": ("libudunits2-data", ["udunits2*.xml"])}
# Their code is compiled into the module.
HEADERS = ["libboost1*-dev", "libcli11-dev", "libeigen3-dev", "libfast-float-dev", "libfmt-dev", "libhwy-dev"]
HEADERS += ["libtomlplusplus-dev", "nlohmann-json3-dev"]
# Compiled into the CUDA module, with the toolkit's header that opens with each one's notice.
CUDA_PARTS = {
    "CUB": ("cub/warp/warp_reduce.cuh", "BSD-3-Clause"),
    "Thrust": ("thrust/sort.h", "Apache-2.0"),
    "libcu++": ("cuda/std/type_traits", "Apache-2.0 WITH LLVM-exception"),
    "Philox": ("curand_philox4x32_x.h", "BSD-3-Clause"),
    "CUDA-runtime": ("cuda_runtime_api.h", "LicenseRef-NVIDIA-CUDA"),
}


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


def copy_cuda_notices(folder: Path, cache: Path) -> dict[str, str]:
    (toolkit,) = re.findall(r"^CUDAToolkit_BIN_DIR:\w+=(.*)$", cache.read_text(), re.MULTILINE)
    include = Path(toolkit).parent / "include"
    for part, (header, _) in CUDA_PARTS.items():
        text = next(path for path in (include / header, include / "cccl" / header) if path.exists()).read_text()
        notice = re.split(r"^#", text, maxsplit=1, flags=re.MULTILINE)[0]
        if "Copyright" not in notice:
            sys.exit(f"The toolkit's {header} no longer opens with the notice of {part}. Name another.")
        (folder / f"{part}.txt").write_text(notice)
    return {f"libaerofuse_cuda.so, from {part}: {part}": terms for part, (_, terms) in CUDA_PARTS.items()}


def copy_licences(root: Path, cache: Path) -> None:
    (metadata,) = root.glob("*.dist-info")
    folder = metadata / "licenses" / "bundled"
    shutil.copytree("/usr/share/common-licenses", folder / "common-licenses")
    libraries = sorted((root / "aerofuse.libs").iterdir())
    stand_ins = [library for library in libraries if b"aerofuse_stand_in" in library.read_bytes()]
    contents = {library.name: package_of(library) for library in libraries if library not in stand_ins}
    contents |= {f"bundled/{name}": source for name, (source, _) in DATA.items()}
    rows = [row.split() for row in query("--show", "--showformat=${db:Status-Status} ${Package}\n", *HEADERS)]
    contents |= {f"_core, from {name}": name for status, name in rows if status == "installed"}

    terms = {}
    for what, package in contents.items():
        terms[f"{what}: {package} {query('--show', '--showformat=${Version}', package)[0]}"] = terms_of(package)
        shutil.copyfile(f"/usr/share/doc/{package}/copyright", folder / f"{package}.txt")
    nanobind = distribution("nanobind")
    notices = [file.read_text() for file in nanobind.files or [] if file.name == "LICENSE"]
    (folder / "nanobind.txt").write_text("\n".join(notices))
    terms[f"_core, from PyPI: nanobind {nanobind.version}"] = "BSD-3-Clause"
    if (root / "aerofuse" / "libaerofuse_cuda.so").exists():
        terms |= copy_cuda_notices(folder, cache)

    lines = ["What this wheel holds of others' work, the package that it is from, and its terms. Their text is in"]
    lines += ["PACKAGE.txt, and for Debian's packages `apt-get source PACKAGE=VERSION` fetches the source.", ""]
    lines += [f"{what} ({kind})" for what, kind in terms.items()]
    lines += [f"{library.name} is aerofuse's own stand-in, which opens nothing." for library in stand_ins]
    (folder / "README.txt").write_text("\n".join(lines) + "\n")
    expression = " AND ".join(["MIT", *sorted(set(terms.values()) - {"MIT"})])
    text = (metadata / "METADATA").read_text()
    (metadata / "METADATA").write_text(text.replace("License-Expression: MIT", f"License-Expression: {expression}", 1))


if __name__ == "__main__":
    copy_data(Path(sys.argv[1]) / "aerofuse")
    copy_licences(Path(sys.argv[1]), Path(sys.argv[2]))
