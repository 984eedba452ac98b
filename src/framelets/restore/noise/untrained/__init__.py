"""The estimators of noise that use no trained network."""
