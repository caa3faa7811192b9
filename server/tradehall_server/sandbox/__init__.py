"""`serve --sandbox` and `--transcript`: rules, the house, faults of output, and their record.

A server with neither flag makes none of these objects.
"""
