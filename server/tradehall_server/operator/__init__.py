"""The operator's commands, each stated once in `commands`, and what is made from them.

Nothing here imports aiohttp, so `admin`, `start_venue` and the typed client work in a base install.
"""
