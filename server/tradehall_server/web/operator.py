"""Moved to `operator.api`."""

from tradehall_server.operator.api import OperatorApi as OperatorApi
