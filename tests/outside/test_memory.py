"""Peak memory at the paper's size, as the operating system counts it."""

import sys
import tempfile

from conftest import PROGRAM, run

CELLS = 365 * 213 * 188
# A child starts with its parent's peak, so the program is run from a process that is still small.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def bytes_a_cell(*words):
    return 1024 * int(run(sys.executable, "-c", MEASURE, PROGRAM, *words).stdout) / CELLS


def test_four_chains_and_their_report_fit_in_48_bytes_a_cell():
    with tempfile.TemporaryDirectory() as folder:
        assert bytes_a_cell("simulate", "gridded", "--size", "365,213,188", "--out", f"{folder}/data") <= 48
        inputs = ["--grid", f"{folder}/data/grid.nc", "--monitors", f"{folder}/data/monitors.csv"]
        flags = ["--backend", "cpu", "--threads", 2, "--sampler", "published", "--warmup", 2, "--draws", 10]
        assert 36 < bytes_a_cell("fit", "gridded", *inputs, *flags, "--out", f"{folder}/run") <= 48
