"""Counting ε-clusters: `listed` works on a list of all solutions, and `unlisted` on the formula."""
