"""The Gaussian scale mixture."""
