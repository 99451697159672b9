"""Spencer's method, and slip surfaces that are not circular."""
