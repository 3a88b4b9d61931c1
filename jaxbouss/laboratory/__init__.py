"""Laboratory experiments on beaches: their built-in cases, run in full and scored against the measurements."""
