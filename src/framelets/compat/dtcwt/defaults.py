"""The names of the filters that the transforms use unless given others."""

__all__ = ["DEFAULT_BIORT", "DEFAULT_QSHIFT"]

DEFAULT_BIORT = "near_sym_a"
DEFAULT_QSHIFT = "qshift_a"
