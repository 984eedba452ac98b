"""The panels, which hold the widgets and no more."""
