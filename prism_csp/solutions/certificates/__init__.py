"""Witnesses of a cluster count in a file, and a checker that uses none of the search."""
