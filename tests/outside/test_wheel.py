"""The wheel, and pip's own build, in clean environments outside the checkout."""

import os
import re
import runpy
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import xarray
from conftest import DATA, ROOT, aerofuse, manual_blocks, run

# As the rest of CI builds, so that its compiles serve here too.
SAME_FLAGS = "-DAEROFUSE_WERROR=ON -DCMAKE_CUDA_ARCHITECTURES=90 -DCMAKE_CXX_COMPILER=/usr/bin/c++"
GRID = DATA / "atlanta/modis_2004-06.nc"
MONITORS = DATA / "atlanta/monitors_2004-06.csv"
# The other wheels load their own NetCDF, HDF5, PROJ and OpenBLAS first, and are used again afterwards.
FIT = f"""
import netCDF4, numpy, pandas, pyproj, xarray
grid = xarray.load_dataset("{GRID}", decode_coords="all")["cmaq"]
before = pyproj.Transformer.from_crs(4326, 5070).transform(33, -84)
import aerofuse
run = aerofuse.fit(grid=grid, monitors=pandas.read_csv("{MONITORS}"), draws=50)
homes = pandas.DataFrame([before], columns=["x", "y"])
assert run.predict(homes, crs="EPSG:5070")["mean"].notna().all()
assert pyproj.Transformer.from_crs(4326, 5070).transform(33, -84) == before
assert numpy.linalg.det(numpy.eye(300)) == 1
run.summary.assign(map=float(run.surface["mean"].mean())).to_csv("summary.csv")
"""


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(ROOT / "scripts/wheel", folder, env=os.environ | {"AEROFUSE_CMAKE_FLAGS": SAME_FLAGS})
    (path,) = folder.glob("*.whl")
    return path


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("program")
    aerofuse("fit", "--grid", GRID, "--variable", "cmaq", "--monitors", MONITORS, "--draws", 50, "--out", folder)
    return pd.read_csv(folder / "summary.csv").assign(
        map=float(xarray.load_dataset(folder / "surface.nc")["mean"].mean())
    )


def install(folder, source, **environment):
    run("/usr/bin/python3", "-m", "venv", folder / "venv")
    run(folder / "venv/bin/pip", "install", "--no-compile", source, "arviz<1", "pyproj", env=os.environ | environment)
    return folder / "venv/bin"


def run_the_manual(programs, folder):
    folder.mkdir()
    environment = os.environ | {"PATH": f"{programs}:/usr/bin:/bin", "MPLBACKEND": "agg"}
    environment.pop("PYTHONPATH", None)
    for language, text in manual_blocks("sh|python"):
        run(*(["bash", "-euc"] if language == "sh" else ["python", "-c"]), text, cwd=folder, env=environment)
    assert (folder / "aerofuse-demo/fusion/report.html").exists()


def bare_system(root):
    """Debian's Python and C++ runtime, with what they depend on, and nothing else."""
    weak = [f"--no-{kind}" for kind in ("recommends", "suggests", "conflicts", "breaks", "replaces", "enhances")]
    tree = run("apt-cache", "depends", "--recurse", "--installed", *weak, "python3", "libstdc++6").stdout
    installed = set(run("dpkg-query", "--show", "--showformat=${Package}\n").stdout.split())
    for name in ("bin", "sbin", "lib", "lib64"):
        (root / "usr" / name).mkdir(parents=True)
        (root / name).symlink_to(f"usr/{name}")
    for line in run("dpkg-query", "--listfiles", *installed.intersection(tree.splitlines())).stdout.splitlines():
        if line.startswith("/") and Path(line).is_file():
            (root / line[1:]).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(line, root / line[1:])
    assert not [path for name in ("netcdf", "proj.", "udunits", "openblas", "gomp") for path in root.rglob(f"*{name}*")]
    return [
        "bwrap",
        "--bind",
        root,
        "/",
        "--proc",
        "/proc",
        "--dev",
        "/dev",
        "--tmpfs",
        "/tmp",
        "--ro-bind",
        DATA,
        DATA,
    ]


def test_the_wheel_works_with_none_of_debians_packages(wheel, expected, tmp_path):
    home = tmp_path / "home"
    programs = install(home, wheel)
    inside = [*bare_system(tmp_path / "root"), "--bind", home, home, "--chdir", home]
    run(*inside, programs / "python", "-c", FIT)
    pd.testing.assert_frame_equal(pd.read_csv(home / "summary.csv"), expected)
    assert "report.html" in run(*inside, programs / "aerofuse", "demo").stdout
    run_the_manual(programs, tmp_path / "manual")
    if (ROOT / "build/libaerofuse_cuda.so").exists():
        assert "there is no CUDA module" not in run(*inside, programs / "aerofuse", "doctor").stdout
        (module,) = home.rglob("libaerofuse_cuda.so")
        assert "$ORIGIN/../nvidia/cu13/lib" in run("readelf", "--dynamic", module).stdout

    run("gdal_translate", "-b", 1, f"NETCDF:{GRID}:cmaq", home / "grid.tif")
    assert "grid.tif" in run(programs / "aerofuse", "inspect", home / "grid.tif").stdout
    with pytest.raises(AssertionError, match="GDAL"):
        run(*inside, programs / "aerofuse", "inspect", "grid.tif")


def test_the_wheel_lists_a_licence_for_each_library(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        (listing,) = [name for name in names if name.endswith("bundled/README.txt")]
        packages = dict(
            line.split(": ") for line in archive.read(listing).decode().splitlines() if line.count(": ") == 1
        )
    libraries = [Path(name).name for name in names if name.startswith("aerofuse.libs/lib")]
    assert len(libraries) > 10 and not any("jbig" in library for library in libraries)
    for library in libraries:
        assert (
            library.startswith(("libtiff", "libcurl"))
            or listing.replace("README", packages[library].split()[0]) in names
        )
    if "aerofuse/libaerofuse_cuda.so" in names:
        with zipfile.ZipFile(wheel) as archive:
            assert b"Duane Merrill" in archive.read(listing.replace("README", "CUB"))
            assert b"D. E. Shaw Research" in archive.read(listing.replace("README", "Philox"))


@pytest.mark.parametrize(("package", "why"), [("libjbig0", "under the GPL"), ("libreadline8", "Read its licence")])
def test_the_wheels_build_stops_at_the_gpl_and_at_what_it_does_not_know(package, why):
    with pytest.raises(SystemExit, match=why):
        runpy.run_path(ROOT / "scripts/packaging/licences.py")["terms_of"](package)


def test_pip_builds_it_from_a_git_url(expected, tmp_path):
    cached = {"CMAKE_ARGS": SAME_FLAGS, "TMPDIR": str(tmp_path), "CCACHE_BASEDIR": str(tmp_path)}
    programs = install(tmp_path, f"git+{ROOT.as_uri()}", **cached)
    run(programs / "python", "-c", FIT, cwd=tmp_path)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "summary.csv"), expected)
    run_the_manual(programs, tmp_path / "manual")


@pytest.mark.skipif(not (ROOT / "build/libaerofuse_cuda.so").exists(), reason="needs the CUDA toolkit")
@pytest.mark.parametrize(("answer", "wanted"), [("echo 8.6; echo 8.6", {"86"}), ("exit 9", set())])
def test_a_first_build_has_cuda_only_for_the_cards_there_are(answer, wanted, tmp_path):
    (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\n{answer}\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    flags = ["-G", "Ninja", "-DAEROFUSE_CUDA=AUTO", "-DAEROFUSE_TESTS=OFF"]
    run("cmake", "-S", ROOT, "-B", tmp_path / "build", *flags, env=environment)
    assert set(re.findall(r"arch=compute_(\d+)", (tmp_path / "build/build.ninja").read_text())) == wanted
