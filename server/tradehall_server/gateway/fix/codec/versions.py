# mypyc: compile
"""The versions that the venue speaks."""

from typing import Final

from tradehall_server.gateway.fix.codec import tags

FIX_42: Final = "FIX.4.2"
FIX_43: Final = "FIX.4.3"
FIX_44: Final = "FIX.4.4"
VERSIONS: Final = (FIX_42, FIX_43, FIX_44)
LAST_TAGS: Final = {FIX_42: 446, FIX_43: 659, FIX_44: 956}

# FIX 4.2 has a tag for each of these values of PartyRole.
PARTY_TAGS: Final = {"1": tags.EXEC_BROKER, "3": tags.CLIENT_ID}
# The older versions' OrdTypes for market and limit on close, and what FIX 4.4 has instead of them.
MARKET_ON_CLOSE: Final = "5"
LIMIT_ON_CLOSE: Final = "B"
ON_CLOSE_TYPES: Final = {MARKET_ON_CLOSE: "1", LIMIT_ON_CLOSE: "2"}
AT_THE_CLOSE: Final = "7"  # TimeInForce
