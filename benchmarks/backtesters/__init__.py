"""One maker, written for each backtester. The peers' are scripts, for a Python of their own.

On each second it cancels its orders. When that has been answered, it joins the best bid and
offer with one lot, unless they are crossed. Every message takes 5 ms.
"""
