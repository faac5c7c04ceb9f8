"""The visits of logged customers: those that have ended, and those still under way."""

import numpy as np

from ..kernels.customers.records import COMING, IS_INSIDE, LOG_ROW, WAITING


def under_way(customers: np.ndarray, time: float) -> np.ndarray:
    """LOG_ROWs for saved customers, with their waits up to this time."""
    rows, coming = np.zeros(len(customers), LOG_ROW), customers["state"] == COMING
    for name in ("arrival", "name"):
        rows[name] = customers[name]
    rows["turn"] = np.where(coming, np.iinfo(np.int64).max, customers["turn"])
    rows["start"] = np.where(coming, np.nan, customers["start"])
    waiting = np.where(customers["state"] == WAITING, time - customers["since"], 0)
    rows["wait"] = np.where(coming, 0, customers["wait"] + waiting)
    rows["node"], rows["end"], rows["outcome"] = customers["station"], np.nan, IS_INSIDE
    return rows
