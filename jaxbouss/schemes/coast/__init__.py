"""The split step for shorelines and breaking waves, which conserves momentum and lets cells fall dry."""
