"""Noise, shrinkage rules and denoising."""
