"""One module for each command, named after it, with a function ``command``.

A module imports the scientific stack inside its function, which keeps ``gendiff --help`` instant.
"""
