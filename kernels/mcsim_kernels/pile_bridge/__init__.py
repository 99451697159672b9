"""A bridge pier on nonlinear pile foundations."""
