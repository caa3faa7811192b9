"""The typed client of the operator's API, which `tradehall_server.testing` makes public.

It needs only the standard library, so a base install has it.
"""
