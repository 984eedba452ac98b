"""Running banks of filters on arrays."""
