"""Making the trained networks from synthetic data. Run ``python -m training --help``."""
