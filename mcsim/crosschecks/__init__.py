"""FORM and SORM beside simulation."""
