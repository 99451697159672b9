"""FORM, SORM and FOSM, and the search for design points."""
