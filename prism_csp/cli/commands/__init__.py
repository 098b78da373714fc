"""One module for each subcommand, found by its file name. Each defines a function `command`.

Import NumPy and the library inside the function, so that `--help` stays quick.
"""
