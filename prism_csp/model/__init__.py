"""Constraints, verifiers and instances: what every other layer is written against."""
