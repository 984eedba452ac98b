"""Which filters go where: one file a transform, and the interface that they share."""
