"""The Python package's keywords: their help, their types, and messages that speak of them."""

import inspect
import re
import subprocess
import sys

import aerofuse
import pytest
from aerofuse._flags import in_keywords
from conftest import DATA, ROOT, WITH_PACKAGE
from conftest import aerofuse as program
from IPython.core.completer import provisionalcompleter
from IPython.core.interactiveshell import InteractiveShell

FUNCTIONS = {name: getattr(aerofuse, name) for name in ("fit", "validate", "sweep", "pair", "simulate", "resume")}
FUNCTIONS |= {"predict": aerofuse.Run.predict, "exposure": aerofuse.Run.exposure}


@pytest.mark.parametrize("command", FUNCTIONS)
def test_every_flag_is_in_the_signature_and_has_help(command):
    flags = set(re.findall(r"^  --([a-z-]+)", program(command, "--help").stdout, re.M))
    keywords = {"from_" if flag == "from" else flag.replace("-", "_") for flag in flags}
    function = FUNCTIONS[command]
    parameters = inspect.signature(function).parameters
    assert len(keywords) > 4 and keywords - set(parameters) <= {"out", "overwrite"}
    for name, parameter in parameters.items():
        assert parameter.kind != parameter.KEYWORD_ONLY or (name in keywords and f"\n    {name}: " in function.__doc__)
    assert "--" not in function.__doc__


def test_a_notebook_completes_them():
    shell = InteractiveShell(user_ns={"aerofuse": aerofuse})
    for typed, offered in {"see": "seed=", "pri": "prior=", "covar": "covariates="}.items():
        text = f"aerofuse.fit({typed}"
        with provisionalcompleter():
            assert offered in [found.text for found in shell.Completer.completions(text, len(text))]


SCRIPT = """
import datetime
import aerofuse, numpy, pandas, xarray

frame = pandas.DataFrame()
run = aerofuse.fit("fusion", grid=xarray.DataArray(), monitors=[frame, "b.csv"], seed=numpy.int64(1), level=0.8,
    from_=datetime.date(2020, 1, 1), prior={"long_rho": "fixed(0.4)"}, covariates=["wind"], bbox=(1, 2.5, 3, 4))
aerofuse.fit(sensors=frame, parameters_from=run, resolution=4, transform="log", exclude=frame, crs=5070)
homes: pandas.DataFrame = run.predict(frame, by=["id", "lag"], lags=[0, "0-6"], save_draws=100)
sweep: aerofuse.Sweep = aerofuse.open_run("sweep", aerofuse.Sweep)
converged: bool = aerofuse.open_run("run").converged and aerofuse.sweep(vary={"neighbours": [4, 8]}).converged
aerofuse.fit(sead=1)  # wrong
aerofuse.fit(seed="one")  # wrong
aerofuse.fit(transform="cube")  # wrong
aerofuse.pair(chains=2)  # wrong
run.exposure(standard="pm10")  # wrong
aerofuse.validate(folds="site:5").table  # wrong
"""


def test_mypy_checks_a_users_script(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    words = [sys.executable, "-m", "mypy", "--follow-imports=silent", "--cache-dir", tmp_path, "script.py"]
    environment = WITH_PACKAGE | {"MYPYPATH": str(ROOT / "python")}
    found = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False).stdout
    wrong = {str(number) for number, line in enumerate(SCRIPT.splitlines(), 1) if line.endswith("# wrong")}
    assert set(re.findall(r"script.py:(\d+): error", found)) == wrong, found


MESSAGES = {
    "Choose one with --variable.": "Choose one with variable=.",
    "Give --from and --to, or --overwrite.": "Give from_= and to=, or overwrite=True.",
    "As with --folds site or --test FILE.": "As with folds='site' or test=FILE.",
    "--draws 0 is out of range.": "draws=0 is out of range.",
    "Use --decimal comma or --column lon=NAME.": "Use decimal='comma' or column='lon=NAME'.",
    "--period 'fortnight' is not known; --grid-step says": "period='fortnight' is not known; grid_step= says",
    "Run `aerofuse resume 'my run' --draws 1000`, or": "Run `aerofuse.resume('my run', draws=1000)`, or",
    "Fit it with: aerofuse fit --config a/b.toml --out RUN": "Fit it with: `aerofuse.fit(config='a/b.toml', out=RUN)`",
    "Interrupted. Carry on with: aerofuse resume a/run": "Interrupted. Carry on with: `aerofuse.resume('a/run')`",
    "No column '--seed' in a--seed.csv. See `aerofuse inspect --json`.": None,
}


@pytest.mark.parametrize("message", MESSAGES)
def test_messages_speak_of_keywords(message):
    assert in_keywords(message) == (MESSAGES[message] or message)


def test_errors_and_warnings_do_so_too():
    files = {"grid": DATA / "atlanta/modis_2004-06.nc", "monitors": DATA / "atlanta/monitors_2004-06.csv"}
    with pytest.raises(aerofuse.InputError, match=" variable="):
        aerofuse.pair(**files)
    with pytest.raises(aerofuse.InputError, match="Did you mean save_draws"):
        aerofuse.fit(**files, savedraw=1)
    with pytest.warns(aerofuse.AerofuseWarning, match=r"aerofuse\.resume\(run, draws=1000\)"):
        run = aerofuse.fit("gridded", **files, variable="cmaq", to="2004-06-03", draws=5)
    with pytest.warns(aerofuse.AerofuseWarning):
        run = aerofuse.resume(run, draws=8)
    assert run.posterior.sizes["draw"] == 8
