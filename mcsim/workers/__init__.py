"""Spreads tasks over threads, processes or a Dask cluster. Results come in order."""

from mcsim.workers.spread import BACKENDS, Workers, choose_workers, cluster_or

__all__ = ["BACKENDS", "Workers", "choose_workers", "cluster_or"]
