"""Filters, banks of them, and their measurable properties."""
