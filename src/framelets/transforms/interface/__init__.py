"""The interface that all transforms share: coefficients, bands, operators and saved files."""
