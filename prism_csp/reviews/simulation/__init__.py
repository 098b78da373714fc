"""Simulated reviewers, as in the paper's model."""
