# mypyc: compile
"""What the venue sends differently in the older versions.

Every message is written and stored as FIX 4.4, and converted as it leaves. An account can therefore
change its version between two logons, or have a drop copy in another, and still read every report.
"""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from tradehall_server.gateway.fix.codec import kinds, tags
from tradehall_server.gateway.fix.codec.encoding import write_text
from tradehall_server.gateway.fix.codec.message import END, Message, TagSet, split
from tradehall_server.gateway.fix.codec.versions import (
    AT_THE_CLOSE,
    FIX_42,
    FIX_43,
    LAST_TAGS,
    ON_CLOSE_TYPES,
    PARTY_TAGS,
)

# Values that a version lacks, each with the nearest that it has, or with "" to leave the field out.
_NEAREST: Final[dict[str, dict[int, dict[str, str]]]] = {
    FIX_42: {
        tags.EXEC_INST: {"a": ""},
        tags.TIME_IN_FORCE: {AT_THE_CLOSE: ""},
        tags.SECURITY_ID_SOURCE: dict.fromkeys("ABCDEFGHIJ", ""),
        tags.CXL_REJ_REASON: {"6": "2", "99": "2"},
        tags.ORD_REJ_REASON: {"11": "0", "13": "0", "99": "0"},
        tags.OPEN_CLOSE_SETTL_FLAG: {"5": ""},
        tags.SESSION_REJECT_REASON: {"13": "", "14": "", "15": "", "16": ""},
        tags.EXEC_RESTATEMENT_REASON: {"8": "4"},
    },
    FIX_43: {
        tags.EXEC_INST: {"a": ""},
        tags.SECURITY_ID_SOURCE: {"H": "", "I": "", "J": ""},
        tags.PARTY_ID_SOURCE: {"G": "", "H": "", "I": ""},
        tags.PARTY_ROLE: {str(role): "" for role in range(21, 39)},
        tags.CXL_REJ_REASON: {"99": "2"},
        tags.ORD_REJ_REASON: {"13": "0", "99": "0"},
        tags.OPEN_CLOSE_SETTL_FLAG: {"5": "3"},
        tags.TRADE_REPORT_TRANS_TYPE: {"0": "N", "1": "C"},
        tags.MASS_CANCEL_REJECT_REASON: {"99": ""},
    },
}
# FIX 4.3 has these tags, but not in these messages.
_NOT_YET_IN: Final = {
    kinds.EXECUTION_REPORT: tags.MASS_STATUS_REQ_ID,
    kinds.TRADE_CAPTURE_REPORT: tags.UNSOLICITED_INDICATOR,
}
_EXEC_TRANS_TYPES: Final = {"H": "1", "I": "3"}  # by ExecType: cancel, and status
_TYPES_ON_CLOSE: Final = {plain: on_close for on_close, plain in ON_CLOSE_TYPES.items()}
_NO_DATA_TAGS: Final[dict[int, int]] = {}
_NO_MASS_CANCEL_REPORT: Final = (
    b"148=A mass cancel was answered\x0133=1\x0158=FIX.4.2 has no report\x01"
)


@final
class Converter:
    def __init__(self, version: str) -> None:
        self._is_42: Final = version == FIX_42
        self._last_tag: Final[i64] = LAST_TAGS[version]
        self._nearest: Final = _NEAREST[version]
        self._with_nearest: Final = TagSet(self._nearest)

    def convert(self, kind: str, body: bytes) -> tuple[str, bytes]:
        """A FIX 4.4 message's type and fields, as this version has them."""
        if self._is_42 and kind == kinds.MASS_CANCEL_REPORT:
            return kinds.NEWS, _NO_MASS_CANCEL_REPORT
        fields = split(body, _NO_DATA_TAGS)
        assert fields is not None, "the venue wrote them"
        is_42_report = self._is_42 and kind == kinds.EXECUTION_REPORT
        foreign: i64 = _NOT_YET_IN.get(kind, END)
        out = BytesWriter()
        copied: i64 = 0
        start: i64 = 0
        for index in range(fields.field_count):
            tag, end = fields.tag_at(index), fields.end_at(index) + 1
            value: str | None = None  # for a field that stays as it is
            # Whoever logs on with NextExpectedMsgSeqNum knows that tag, whatever the version.
            if tag == foreign or (tag > self._last_tag and kind != kinds.LOGON):
                value = ""
            elif tag in self._with_nearest:
                value = self._nearest[tag].get(fields.value_at(index))
            elif is_42_report and tag in (tags.EXEC_TYPE, tags.ORD_STATUS):
                value = _exec_type_42(fields) if tag == tags.EXEC_TYPE else _status_42(fields)
            elif is_42_report and tag == tags.ORD_TYPE:
                value = _order_type_42(fields)
            elif tag == tags.PARTY_SUB_ID and fields.tag_at(index - 1) != tags.NO_PARTY_SUB_IDS:
                value = ""  # a party has only one in FIX 4.3
            if value is not None:
                out.write(body[copied:start])
                write_text(out, tag, value or None)
                copied = end
            start = end
        out.write(body[copied:])
        if is_42_report:
            _complete_42_report(out, fields)
        elif kind == kinds.EXECUTION_REPORT and tags.ORDER_QTY not in fields:
            write_text(out, tags.ORDER_QTY, "0")  # only FIX 4.3 requires it
        return kind, out.getvalue()


def _exec_type_42(report: Message) -> str | None:
    exec_type = report[tags.EXEC_TYPE]
    if exec_type == "F":
        return "2" if report[tags.LEAVES_QTY] == "0" else "1"
    return report[tags.ORD_STATUS] if exec_type in _EXEC_TRANS_TYPES else None


def _status_42(report: Message) -> str | None:
    """Replaced outranks New, but not a fill."""
    return "5" if report[tags.EXEC_TYPE] == "5" and report[tags.ORD_STATUS] == "0" else None


def _order_type_42(report: Message) -> str | None:
    if report[tags.ORD_TYPE] == "J":
        # It has no order if touched, and a stop's type would name the wrong direction.
        return "2" if tags.PRICE in report else "1"
    is_on_close = report.get(tags.TIME_IN_FORCE, "") == AT_THE_CLOSE
    return _TYPES_ON_CLOSE.get(report[tags.ORD_TYPE]) if is_on_close else None


def _complete_42_report(out: BytesWriter, report: Message) -> None:
    if tags.NO_PARTY_IDS in report:
        parties = {
            PARTY_TAGS[entry[tags.PARTY_ROLE]]: entry.get(tags.PARTY_ID)
            for entry in report.entries(tags.NO_PARTY_IDS, tags.PARTY_ID, tags.PARTY_ROLE)
            if entry.get(tags.PARTY_ROLE) in PARTY_TAGS
        }
        for tag, party in parties.items():
            write_text(out, tag, party)
    write_text(out, tags.EXEC_TRANS_TYPE, _EXEC_TRANS_TYPES.get(report[tags.EXEC_TYPE], "0"))
    if tags.LAST_QTY not in report:
        write_text(out, tags.LAST_QTY, "0")
        write_text(out, tags.LAST_PX, "0")
