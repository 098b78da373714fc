"""One module for each family, found by its file name.

A module defines `plant(setting, *, option=default, ...) -> Planting`. The first line of its
docstring describes the family in `families()` and on the command line.
"""
