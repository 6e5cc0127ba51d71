// Sums for fitting SCTransform.
