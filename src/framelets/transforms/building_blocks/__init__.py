"""What several transforms are built from: cascades, pairs of trees, and checks of users' banks."""
