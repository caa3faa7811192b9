"""The versions that the venue speaks, and what it sends differently in the older ones.

Every message is written and stored as FIX 4.4, and converted as it leaves. An account can therefore
change its version between two logons, and still read the reports that it missed.
"""

from typing import Final

from tradehall_server.gateway.fix import kinds, tags

FIX_42: Final = "FIX.4.2"
FIX_43: Final = "FIX.4.3"
FIX_44: Final = "FIX.4.4"
VERSIONS: Final = (FIX_42, FIX_43, FIX_44)
LAST_TAGS: Final = {FIX_42: 446, FIX_43: 659, FIX_44: 956}

# FIX 4.2 has a tag for each of these values of PartyRole.
PARTY_TAGS: Final = {"1": tags.EXEC_BROKER, "3": tags.CLIENT_ID}

# Values that a version lacks, each with the nearest that it has, or with "" to leave the field out.
_NEAREST: Final[dict[str, dict[str, dict[str, str]]]] = {
    FIX_42: {
        tags.EXEC_INST: {"a": ""},
        tags.TIME_IN_FORCE: {"7": ""},
        tags.CXL_REJ_REASON: {"6": "2", "99": "2"},
        tags.ORD_REJ_REASON: {"11": "0", "13": "0", "99": "0"},
        tags.OPEN_CLOSE_SETTL_FLAG: {"5": ""},
        tags.SESSION_REJECT_REASON: {"13": "", "14": "", "15": "", "16": ""},
        tags.EXEC_RESTATEMENT_REASON: {"8": "4"},
    },
    FIX_43: {
        tags.EXEC_INST: {"a": ""},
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


def convert(version: str, kind: str, body: str) -> tuple[str, str]:
    """A FIX 4.4 message's type and fields, as an older version has them."""
    if version == FIX_42 and kind == kinds.MASS_CANCEL_REPORT:
        return kinds.NEWS, "148=A mass cancel was answered\x0133=1\x0158=FIX.4.2 has no report\x01"
    fields = [field.partition("=")[::2] for field in body.split("\x01")[:-1]]
    if version == FIX_42 and kind == kinds.EXECUTION_REPORT:
        fields = list(_as_42_report(fields).items())
    last_tag, nearest, foreign = LAST_TAGS[version], _NEAREST[version], _NOT_YET_IN.get(kind)
    kept = []
    for tag, value in fields:
        if tag in nearest:
            value = nearest[tag].get(value, value)
        # Whoever logs on with NextExpectedMsgSeqNum knows that tag, whatever the version.
        if value and tag != foreign and (int(tag) <= last_tag or kind == kinds.LOGON):
            kept.append(f"{tag}={value}\x01")
    return kind, "".join(kept)


def _as_42_report(fields: list[tuple[str, str]]) -> dict[str, str]:
    report, party = dict(fields), ""
    for tag, value in fields:
        if tag == tags.PARTY_ID:
            party = value
        elif tag == tags.PARTY_ROLE and value in PARTY_TAGS:
            report[PARTY_TAGS[value]] = party
    exec_type, status = report[tags.EXEC_TYPE], report[tags.ORD_STATUS]
    report[tags.EXEC_TRANS_TYPE] = _EXEC_TRANS_TYPES.get(exec_type, "0")
    if exec_type == "F":
        report[tags.EXEC_TYPE] = "2" if report[tags.LEAVES_QTY] == "0" else "1"
    elif exec_type in _EXEC_TRANS_TYPES:
        report[tags.EXEC_TYPE] = status
    elif exec_type == "5" and status == "0":
        report[tags.ORD_STATUS] = "5"  # Replaced outranks New, but not a fill
    report.setdefault(tags.LAST_QTY, "0")
    report.setdefault(tags.LAST_PX, "0")
    return report
