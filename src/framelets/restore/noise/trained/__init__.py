"""The trained estimator of the noise in images, which training/train_estimator.py makes."""
