"""The rule "nonlocal": block matching, a ridge regression and a network."""
