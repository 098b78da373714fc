"""Witnesses of a cluster count in a file, and a checker that shares no code with the search."""
