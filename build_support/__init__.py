"""Compiles the hot modules with mypyc, for setup.py. Nothing here is installed."""
