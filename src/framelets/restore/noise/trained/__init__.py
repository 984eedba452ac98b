"""The trained estimator of the noise in images. docs/estimator.md describes it."""
