"""Which filters go where: one file for each transform."""
