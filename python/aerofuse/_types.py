"""What the keywords take."""

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, SupportsFloat, SupportsIndex, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray


class HasWkt(Protocol):
    def to_wkt(self) -> str: ...


FilePath: TypeAlias = str | os.PathLike[str]
Input: TypeAlias = FilePath | xr.DataArray | xr.Dataset | pd.DataFrame | pd.Series
Inputs: TypeAlias = Input | Sequence[Input]
Integer: TypeAlias = SupportsIndex
Number: TypeAlias = SupportsFloat
Numbers: TypeAlias = str | Sequence[Number] | NDArray[Any]
Words: TypeAlias = str | int | Sequence[str | Number] | pd.Index | NDArray[Any]
Named: TypeAlias = Mapping[str, object] | str | Sequence[str]
Date: TypeAlias = str | datetime.date | np.datetime64
Crs: TypeAlias = str | int | HasWkt
