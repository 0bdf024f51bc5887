"""The manual's health estimate, on cohorts whose true slope is known."""

import re

import aerofuse
import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, run

COHORTS = 200
DRAWS = [f"draw_{k}" for k in range(100)]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    data = aerofuse.simulate("fusion", tmp_path_factory.mktemp("data"), size=[10, 24, 24], sites=25, seed=4)
    return aerofuse.fit(grid=data / "grid.nc", monitors=data / "monitors.csv", seed=1, quiet=True)


@pytest.fixture(scope="module")
def cohorts(fitted):
    """Each cohort's true exposures are a joint draw that the recipe is not given."""
    random = np.random.default_rng(1)
    homes = pd.DataFrame(
        {name: random.uniform(*fitted.surface[name].quantile([0.1, 0.9]).to_numpy(), 2000) for name in ("lon", "lat")}
    )
    drawn = fitted.predict(homes, save_draws=len(DRAWS) + COHORTS, quiet=True)
    columns = random.permutation([name for name in drawn if name.startswith("draw_")])
    people = drawn[["mean", *columns[: len(DRAWS)]]].set_axis(["mean", *DRAWS], axis="columns").copy()
    people["age"] = random.normal(50, 10, len(people)) + people["mean"]
    outcomes = {}
    for k, name in enumerate(columns[len(DRAWS) :]):
        effect = 0.5 * (drawn[name] - drawn["mean"].mean()) + 0.03 * (people.age - people.age.mean())
        outcomes[f"linear{k}"] = 120 + effect + random.normal(0, 1, len(people))
        outcomes[f"logistic{k}"] = (random.uniform(size=len(people)) < 1 / (1 + np.exp(1 - 0.4 * effect))).astype(int)
    return pd.concat([people, pd.DataFrame(outcomes)], axis="columns")


@pytest.mark.parametrize(("family", "slope"), [("linear", 0.5), ("logistic", 0.2)])
def test_the_manuals_recipe_finds_the_slope_and_its_intervals_hold(cohorts, family, slope, tmp_path):
    (recipe,) = re.findall(r"^health_effect <- function.*?^}", (ROOT / "docs/homes.md").read_text(), re.S | re.M)
    cohorts.to_csv(tmp_path / "people.csv", index=False)
    script = f"""{recipe}
people <- read.csv("people.csv")
one <- function(k) health_effect(as.formula(paste0("{family}", k, " ~ mean + age")), people,
  {"binomial" if family == "logistic" else "gaussian"})
write.csv(t(sapply(0:{COHORTS - 1}, one)), "found.csv", row.names = FALSE)"""
    run("Rscript", "-e", script, cwd=tmp_path)
    found = pd.read_csv(tmp_path / "found.csv")
    held = ((found.lower < slope) & (slope < found.upper)).mean()
    in_python = pd.DataFrame(
        aerofuse.health_effect(cohorts, f"{family}{k}", ["age"], family=family) for k in range(COHORTS)
    )
    naive = (abs(in_python.estimate - slope) < 1.96 * in_python.se).mean()
    print(f"{family}: slope {found.estimate.mean():.3f}, held {held:.1%}, and without the draws {naive:.1%}")
    assert found.estimate.mean() == pytest.approx(slope, rel=0.1)
    assert 0.9 <= held < 0.995
    assert family == "logistic" or naive < 0.85
    np.testing.assert_allclose(in_python[found.columns], found, atol=1e-4)


def test_caveats_reach_python(fitted):
    homes = pd.DataFrame({"id": [7, 7, 8], "place": ["a", "a", "b"], "date": pd.Timestamp("2001-01-05")})
    homes = homes.assign(lon=fitted.readings.lon[0], lat=fitted.readings.lat[0], hours=[1, 2, 3])
    with pytest.warns(aerofuse.AerofuseWarning):
        short = aerofuse.fit(monitors=fitted.readings[["site", "lon", "lat", "date", "value"]], draws=5, resolution=30)
    with pytest.warns(aerofuse.AerofuseWarning, match="NOT CONVERGED"):
        found = short.predict(homes, by=["id", "place"], lags=[0, "1-3"], weight="hours")
    assert found[["id", "place", "lag"]].to_numpy().tolist() == [
        [7, "a", "0"],
        [7, "a", "1-3"],
        [8, "b", "0"],
        [8, "b", "1-3"],
    ]
    assert "NOT CONVERGED" in found.attrs["warnings"][0] and (found.nearest_km == 0).all()
    assert "had not converged" in short.plot().get_title()
    with pytest.raises(aerofuse.InputError, match="save_draws"):
        aerofuse.health_effect(found, "id")
