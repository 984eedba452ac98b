"""Tuning the catalogue's compact filter banks. Run ``python -m training.banks --help``."""
