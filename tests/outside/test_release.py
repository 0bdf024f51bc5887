"""What is installed, outside the checkout; and the manual's commands."""

import os
import re
import sys
from pathlib import Path

import pandas as pd
import pytest
from conftest import ATLANTA, CONUS, PAGES, PROGRAM, ROOT, WITH_PACKAGE, manual_blocks, run
from shapely import box


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    run("cpack", "--config", ROOT / "build/CPackConfig.cmake", "-B", folder)
    (path,) = folder.glob("*.deb")
    run("dpkg-deb", "--extract", path, folder / "root")
    return path, folder / "root/usr"


def test_the_package_declares_its_libraries_and_not_cudas(package):
    depends = run("dpkg-deb", "--field", package[0], "Depends").stdout
    assert all(name in depends for name in ("libnetcdf", "libproj", "libopenblas", "libgeos-c", "libarchive"))
    assert "cuda" not in depends and "cusparse" not in depends


def test_the_packaged_program_runs_the_demo_and_atlanta(package, tmp_path):
    program = package[1] / "bin/aerofuse"
    assert "report.html" in run(program, "demo", cwd=tmp_path).stdout
    assert "Converged" in run(program, "fit", "gridded", *ATLANTA, "--out", "run", cwd=tmp_path).stderr
    if (ROOT / "build/libaerofuse_cuda.so").exists():
        assert "there is no CUDA module" not in run(program, "doctor").stdout


def test_the_example_builds_against_the_installed_library(tmp_path):
    run("cmake", "--install", ROOT / "build", "--prefix", tmp_path / "prefix")
    example = tmp_path / "prefix/share/doc/aerofuse/docs/example"
    run("cmake", "-S", example, "-B", tmp_path / "build", f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}")
    run("cmake", "--build", tmp_path / "build")
    assert "inverse_sill" in run(tmp_path / "build/example", cwd=tmp_path).stdout


def test_the_man_page_renders_and_the_shell_completes(package):
    rendered = run("man", "--warnings", "--local-file", package[1] / "share/man/man1/aerofuse.1")
    assert "--save-draws" in rendered.stdout and rendered.stderr == ""
    script = 'source "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _aerofuse; echo "${COMPREPLY[*]}"'
    completion = package[1] / "share/bash-completion/completions/aerofuse"
    for typed, offered in {"exp": "exposure", "fit mel": "melding", "fit kriging --block": "--block-points"}.items():
        assert run("bash", "-c", script, "bash", completion, "aerofuse", *typed.split()).stdout.strip() == offered


RUNNERS = {"sh": ["bash", "-euc"], "python": [sys.executable, "-c"], "r": ["Rscript", "-e"]}


def test_the_manuals_commands_run(tmp_path):
    environment = WITH_PACKAGE | {"PATH": f"{PROGRAM.parent}:{os.environ['PATH']}"}
    blocks = manual_blocks("sh|python|r")
    assert len(blocks) >= 10
    for language, text in blocks:
        run(*RUNNERS[language], text, cwd=tmp_path, env=environment)


def test_the_way_from_epas_downloads_to_a_county_table(tmp_path):
    (tmp_path / "cmaq.nc").symlink_to(CONUS[1])
    (tmp_path / "daily_88101.zip").symlink_to(CONUS[-1])
    corners = [(x / 2, y / 2) for x in range(-230, -160) for y in range(62, 92)]
    squares = [f'{k:05},County,"{box(x, y, x + 0.5, y + 0.5).wkt}"' for k, (x, y) in enumerate(corners)]
    (tmp_path / "squares.csv").write_text("\n".join(["GEOID,NAME,WKT", *squares]))
    run("ogr2ogr", "-a_srs", "EPSG:4269", "-select", "GEOID,NAME", "counties.shp.zip", "squares.csv", cwd=tmp_path)
    (tmp_path / "counties.shp.zip").rename(tmp_path / "counties.zip")
    environment = os.environ | {"PATH": f"{PROGRAM.parent}:{os.environ['PATH']}"}
    for text in re.findall(r"^```console\n(.*?)^```", (ROOT / "docs/epa.md").read_text(), re.S | re.M):
        run(*RUNNERS["sh"], text, cwd=tmp_path, env=environment)
    counties = pd.read_csv(tmp_path / "counties.csv", dtype={"region_id": str}).dropna(subset="mean")
    assert len(counties) == len(corners) and counties.region_id.is_unique
    assert (counties.highest_mean >= counties["mean"] - 0.05).all()
    assert (tmp_path / "counties.csv.html").stat().st_size < 20e6


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = Path(page.parent / target) if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
