from tradehall_protocol import Fault
from tradehall_server.venue.config import tokens


def test_a_right_token_neither_resets_the_count_nor_prolongs_the_wait(monkeypatch):
    def fault_at(second, token):
        monkeypatch.setattr(tokens.time, "monotonic", lambda: second)
        try:
            authenticator.admit("ann", token, "host")
        except tokens.LogonError as error:
            return error.fault

    authenticator = tokens.Authenticator({"ann": tokens.hash_token("right")}.get)
    for second in range(5):
        assert fault_at(second, "right") is None
        assert fault_at(second, "wrong") is Fault.LOGON_REFUSED
    assert {fault_at(second, "right") for second in range(5, 35)} == {Fault.LOGON_THROTTLED}
    assert fault_at(35, "right") is None
