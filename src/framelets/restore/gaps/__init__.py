"""Samples that are missing or spoilt: finding them, and standing in for them."""
