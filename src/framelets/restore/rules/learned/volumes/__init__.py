"""The trained rule for volumes, stacks and films."""
