"""The pairs of banks that dual-tree transforms run on."""
