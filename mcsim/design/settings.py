"""The tables of a study file that the design commands read."""

from mcsim.study.schema import Table


class DesignTables(Table):
    """A study's top-level tables besides the model, the variables and the analysis."""
