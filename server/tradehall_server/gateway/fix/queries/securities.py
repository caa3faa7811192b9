"""The list of instruments: a SecurityList, or in FIX 4.2 a SecurityDefinition for each."""

from tradehall_server.core.rules import Instrument
from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.encoding import Fields
from tradehall_server.gateway.fix.codec.message import Message
from tradehall_server.gateway.fix.queries.answers import UNSUBSCRIBE, Context
from tradehall_server.gateway.fix.requests.backlog import Steps
from tradehall_server.gateway.fix.requests.refusals import RefusalError
from tradehall_server.gateway.fix.requests.symbols import EXCHANGE_SYMBOL, has_own_terms, symbol_of

PER_FRAGMENT = 50

_BY_SYMBOL, _ALL = 0, 4  # SecurityListRequestType
_VALID, _UNSUPPORTED, _NONE_FOUND = 0, 1, 2  # SecurityRequestResult
_LIST_OF_TYPES = 2  # SecurityRequestType
_ACCEPTED, _LISTED, _REJECTED, _NO_MATCH = 1, 4, 5, 6  # SecurityResponseType


def list_securities(context: Context, request: Message) -> Steps:
    if request.get(tags.SUBSCRIPTION_REQUEST_TYPE) == UNSUBSCRIBE:
        return
    if int(request[tags.SECURITY_LIST_REQUEST_TYPE]) not in (_BY_SYMBOL, _ALL):
        refusal: Fields = [(tags.SECURITY_REQUEST_RESULT, _UNSUPPORTED)]
        _answer(context, request, kinds.SECURITY_LIST, refusal)
        return
    instruments = _instruments(
        context, request, int(request[tags.SECURITY_LIST_REQUEST_TYPE]) == _ALL
    )
    for start in range(0, len(instruments) or 1, PER_FRAGMENT):
        fragment = instruments[start : start + PER_FRAGMENT]
        fields: list[tuple[int, str | int | None]] = [
            (tags.SECURITY_REQUEST_RESULT, _VALID if instruments else _NONE_FOUND),
            (tags.TOT_NO_RELATED_SYM, len(instruments)),
            (tags.LAST_FRAGMENT, "Y" if start + PER_FRAGMENT >= len(instruments) else "N"),
            (tags.NO_RELATED_SYM, len(fragment) or None),
        ]
        for instrument in fragment:
            fields += [*_names(context, instrument), *_sizes(instrument), _rules(instrument)]
        _answer(context, request, kinds.SECURITY_LIST, fields)
        yield None


def define_securities(context: Context, request: Message) -> Steps:
    kind = int(request[tags.SECURITY_REQUEST_TYPE])
    instruments = [] if kind == _LIST_OF_TYPES else _instruments(context, request, False)
    total = (tags.TOT_NO_RELATED_SYM, len(instruments))
    if not instruments:
        response = (tags.SECURITY_RESPONSE_TYPE, _REJECTED if kind == _LIST_OF_TYPES else _NO_MATCH)
        _answer(context, request, kinds.SECURITY_DEFINITION, [response, total])
    for instrument in instruments:
        response = (tags.SECURITY_RESPONSE_TYPE, _LISTED if kind > _LIST_OF_TYPES else _ACCEPTED)
        fields = [response, total, *_names(context, instrument), _rules(instrument)]
        _answer(context, request, kinds.SECURITY_DEFINITION, fields)
        yield None


def _instruments(context: Context, request: Message, wants_all: bool) -> list[Instrument]:
    try:
        if not wants_all and (book := context.symbols.book_if_named(request)):
            return [book.instrument]
    except RefusalError:
        return []
    return list(context.entrance.queries.instruments())


def _names(context: Context, instrument: Instrument) -> Fields:
    return [
        (tags.SYMBOL, symbol_of(context.entrance.exchange, instrument.listing_id)),
        (tags.SECURITY_ID, instrument.listing_id),
        (tags.SECURITY_ID_SOURCE, EXCHANGE_SYMBOL),
        (tags.CONTRACT_MULTIPLIER, None if instrument.multiplier == "1" else instrument.multiplier),
        (tags.CURRENCY, instrument.quote or None),
    ]


def _sizes(instrument: Instrument) -> Fields:
    least = -(-instrument.min_quantity // instrument.lot) * instrument.lot
    return [
        (tags.ROUND_LOT, instrument.scale.format_quantity(instrument.lot)),
        (tags.MIN_TRADE_VOL, instrument.scale.format_quantity(least)),
    ]


def _rules(instrument: Instrument) -> tuple[int, str | None]:
    """Before FIX 5.0 no field holds a tick, so it is text, with the keys of the venue file."""
    rules = {
        "tick": instrument.scale.format_price(instrument.tick),
        "lot": instrument.scale.format_quantity(instrument.lot),
        "min_notional": "" if instrument.min_notional == "0" else instrument.min_notional,
        "base": instrument.base,
    }
    text = " ".join(f"{key}={value}" for key, value in rules.items() if value)
    return tags.TEXT, text if has_own_terms(instrument) else None


def _answer(context: Context, request: Message, kind: str, more: Fields) -> None:
    ids: Fields = [
        (tags.SECURITY_REQ_ID, request[tags.SECURITY_REQ_ID]),
        (tags.SECURITY_RESPONSE_ID, context.blotter.new_id()),
    ]
    context.answer(request, kind, [*ids, *more])
