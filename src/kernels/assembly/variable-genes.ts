// Sums for choosing variable genes.
