"""The trained rule for signals."""
