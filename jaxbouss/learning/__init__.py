"""Training a term through the solver."""
