"""Everything about the package is in pyproject.toml, except how `build_support` compiles it."""

import sys
from pathlib import Path

from setuptools import find_packages, setup

sys.path.insert(0, str(Path(__file__).parent))

from build_support.compilation import setup_arguments
from build_support.modules import ROOTS

setup(packages=[package for root in ROOTS for package in find_packages(root)], **setup_arguments())
