"""A naive exchange, written from the rules and sharing no code with the real one.

It keeps one list of orders in time order, and works everything else out afresh each time. Each
module adds a layer to the one before: state, matching, auctions, verdicts and requests.
"""
