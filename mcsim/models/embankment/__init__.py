"""Circular slip of an embankment or slope, with the critical circle searched in every trial."""
