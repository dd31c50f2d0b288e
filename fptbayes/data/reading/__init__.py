"""Reading events from files."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from fptbayes.data.dataset import Dataset
from fptbayes.data.provenance import Provenance, Source
from fptbayes.errors import InputError


def read(path: Any, *, log_times: bool = False, **options: Any) -> Dataset:
    """The events of a plain table, or of a wide table with a force in each header."""
    import pandas as pd

    raw = Path(path).read_bytes()
    origin = Provenance((Source(Path(path).name, hashlib.sha256(raw).hexdigest(), len(raw)),))
    table = pd.read_csv(path, float_precision="round_trip")
    if all(name.endswith("pN") for name in table):
        table = table.melt(var_name="force", value_name="time").dropna()
        table["force"] = table["force"].str.removesuffix("pN").astype(float)
    if log_times:
        table["time"] = np.exp(table["time"])
    return read_dataframe(table, provenance=origin, **options)


def read_dataframe(table: Any, **options: Any) -> Dataset:
    """The events of a plain table held in a DataFrame."""
    found = {name.split(" (")[0].removeprefix("initial_"): table[name].to_numpy() for name in table}
    if "time" not in found or (found["time"] <= 0).any():
        raise InputError("The table needs positive times; for logarithms pass --log-times.")
    for column, name in (("frame_interval", "frame"), ("equilibrium", "equilibrium")):
        if column in found:
            found[name] = float(found.pop(column)[0])
    found["reduced"] = "time (reduced)" in table
    return Dataset(found.pop("time"), **found | options)
