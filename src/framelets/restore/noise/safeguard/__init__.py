"""The safeguard: checking that what a measured model removes looks like noise."""
