"""One map of a run."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes

from ._errors import InputError


def step_holding(surface: xr.Dataset, date: Any) -> int:
    edges = surface[surface["time"].encoding["bounds"]].to_numpy()
    try:
        day = pd.Timestamp(date).tz_localize(None).to_datetime64()
    except (TypeError, ValueError) as error:
        raise InputError(f"{date!r} is not a date. Write it as 2004-06-30.") from error
    (steps,) = np.nonzero((edges[:, 0] <= day) & (day < edges[:, 1]))
    if len(steps) == 0:
        raise InputError(f"The run does not hold {date}. Choose a date from {span_of(surface)}.")
    return int(steps[0])


def span_of(surface: xr.Dataset) -> str:
    edges = surface[surface["time"].encoding["bounds"]].to_numpy().astype("datetime64[D]")
    first, last = edges[0, 0], edges[-1, 1] - np.timedelta64(1, "D")
    return f"{first}" if first == last else f"{first} to {last}"


def draw_map(
    surface: xr.Dataset, sites: pd.DataFrame, variable: str, date: object, axes: Axes | None, style: dict[str, Any]
) -> Axes:
    if variable not in surface.data_vars:
        raise InputError(f"The surface has no {variable!r}. Choose one of: {', '.join(map(str, surface.data_vars))}.")
    if date is not None:
        surface = surface.isel(time=[step_holding(surface, date)])
    field = surface[variable]
    several = field.sizes.get("time", 1) > 1
    plane = field.mean("time") if "time" in field.dims else field
    lon, lat = (place.transpose(*plane.dims).to_numpy() for place in xr.broadcast(surface["lon"], surface["lat"]))
    # A grid may cross the date line.
    middle = lon[lon.shape[0] // 2, lon.shape[1] // 2]
    lon, site_lon = ((degrees - middle + 180) % 360 + middle - 180 for degrees in (lon, sites["lon"].to_numpy()))

    axes = axes or pyplot.subplots(layout="constrained")[1]
    mesh = axes.pcolormesh(lon, lat, plane.to_numpy(), **{"shading": "nearest", **style})
    axes.scatter(site_lon, sites["lat"], s=10, facecolors="white", edgecolors="black", linewidths=0.5)
    axes.set_aspect(1 / np.cos(np.radians(lat.mean())))
    axes.set(xlabel="Longitude", ylabel="Latitude")
    averaged = ", averaged over its steps" if several and variable != "mean" else ""
    caution = "\nThe fit had not converged." if "NOT CONVERGED" in surface.attrs.get("comment", "") else ""
    axes.set_title(f"{variable}{averaged}, {span_of(surface)}{caution}", parse_math=False)
    axes.figure.colorbar(mesh, ax=axes).set_label(field.attrs.get("units", ""), parse_math=False)
    return axes
