"""How the Python package lives in its process: threads, warnings, progress and Ctrl-C."""

import os
import pty
import signal
import subprocess
import sys
import threading
import warnings
from contextlib import suppress

import aerofuse
import nbclient
import nbformat
import pytest
import threadpoolctl
from conftest import DATA, WITH_PACKAGE, run

JUNE = {"grid": str(DATA / "atlanta/cmaq_2004-06.nc"), "monitors": str(DATA / "atlanta/monitors_2004-06.csv")}
SHORT = {**JUNE, "draws": 20, "warmup": 10}
FIT = f"import aerofuse\naerofuse.fit(**{JUNE!r}, draws=300)"


@pytest.mark.filterwarnings("ignore::aerofuse.AerofuseWarning")
def test_a_fit_leaves_the_thread_pools_as_they_were():
    with threadpoolctl.threadpool_limits(2):
        before = threadpoolctl.threadpool_info()
        aerofuse.fit("gridded", **SHORT, threads=1)
        after = threadpoolctl.threadpool_info()
    assert any("numpy" in pool["filepath"] for pool in before)
    assert all(pool in after for pool in before)


def test_warnings_are_pythons_and_point_at_the_caller():
    with pytest.warns(aerofuse.AerofuseWarning, match="NOT CONVERGED") as caught:
        aerofuse.fit("gridded", **SHORT)
    assert {warning.filename for warning in caught if warning.category is aerofuse.AerofuseWarning} == {__file__}
    with warnings.catch_warnings(action="error", category=aerofuse.AerofuseWarning):
        pytest.raises(aerofuse.AerofuseWarning, aerofuse.fit, "gridded", **SHORT)


def test_ctrl_c_from_another_thread_stops_a_fit_that_can_be_resumed(tmp_path):
    """The thread runs only if the fit has released the GIL, and the fit would not end by itself for hours."""
    folder = tmp_path / "run"

    def interrupt():
        while not done.wait(0.05):
            if list(folder.glob("checkpoint*")):
                return os.kill(os.getpid(), signal.SIGINT)

    # A shell's background job starts with the signal ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    done = threading.Event()
    threading.Thread(target=interrupt).start()
    try:
        with pytest.raises(KeyboardInterrupt) as stop:
            aerofuse.fit("gridded", **JUNE, draws=1_000_000, warmup=10, checkpoint_every=1, out=folder)
    finally:
        done.set()
        signal.signal(signal.SIGINT, handler)
    assert "resume" in stop.value.__notes__[0]
    with warnings.catch_warnings(action="ignore"):
        assert aerofuse.resume(folder, target_ess=10).posterior.sizes["draw"] > 0


THREADS = f"""
import concurrent.futures, copy, warnings
import aerofuse, pandas, xarray
from aerofuse import _outputs
warnings.simplefilter("ignore")
grid = xarray.load_dataset("{DATA}/atlanta/modis_2004-06.nc", decode_coords="all")["cmaq"][:3]
monitors = pandas.read_csv("{JUNE["monitors"]}").query("date < '2004-06-04'")
fit = lambda: aerofuse.fit("gridded", grid=grid, monitors=monitors, draws=5, warmup=2, quiet=True)
run = fit()

run.save("kept")
_outputs.MOST_BYTES_TO_LOAD = 0
lazy = aerofuse.open_run("kept").surface
_outputs.MOST_BYTES_TO_LOAD = 1e9
calls = [
    lambda: float(aerofuse.pair(grid=grid, monitors=monitors, quiet=True).proxy.sum()),
    lambda: float(aerofuse.open_run(run).surface["mean"].sum()),
    lambda: float(aerofuse.open_run(run).posterior["rho"].sum()),
    lambda: float(aerofuse.pair(grid=grid * 2, monitors=monitors, quiet=True).proxy.sum()),
    lambda: float(copy.deepcopy(lazy)["mean"].sum()),
] * 59 + [lambda: float(fit().surface["sd"].sum())] * 5
with concurrent.futures.ThreadPoolExecutor(4) as pool:
    found = list(pool.map(lambda call: call(), calls))
expected = {{call: call() for call in set(calls)}}
assert found == [expected[call] for call in calls]
"""


@pytest.mark.parametrize("turn", range(int(os.environ.get("AEROFUSE_THREAD_TURNS", 2))))
def test_three_hundred_calls_from_four_threads_agree_and_leave_nothing(turn, tmp_path):
    (tmp_path / "temporary").mkdir()
    done = run(sys.executable, "-c", THREADS, cwd=tmp_path, env=WITH_PACKAGE | {"TMPDIR": str(tmp_path / "temporary")})
    assert done.stderr == ""
    assert not list((tmp_path / "temporary").iterdir())


def test_a_terminal_shows_a_bar():
    reader, terminal = pty.openpty()
    with subprocess.Popen([sys.executable, "-c", FIT], stderr=terminal, env=WITH_PACKAGE) as child:
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while part := os.read(reader, 4096):
                shown += part
    assert child.returncode == 0 and b"[#" in shown


def test_a_notebook_shows_progress_and_then_the_verdict():
    shown = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *rest):
            shown.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, *rest)

    Client(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(FIT)])).execute(env=WITH_PACKAGE)
    assert any("<progress" in html for html in shown)
    assert "The fusion fit" in [html for html in shown if html][-1]


def test_the_command_loads_neither_pandas_nor_xarray():
    done = run(sys.executable, "-X", "importtime", "-m", "aerofuse", "doctor", env=WITH_PACKAGE)
    assert aerofuse.__version__ in done.stdout and "aerofuse._core" in done.stderr
    assert "pandas" not in done.stderr and "xarray" not in done.stderr
