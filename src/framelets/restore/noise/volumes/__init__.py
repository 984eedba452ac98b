"""Measuring the noise of volumes, stacks and films."""
