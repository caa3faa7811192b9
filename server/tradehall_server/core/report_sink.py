# mypyc: compile
"""Where one trader's responses and reports go."""

from mypy_extensions import i64, mypyc_attr, u64

from tradehall_protocol.wire.limits import Figures
from tradehall_protocol.wire.replies import Report


@mypyc_attr(allow_interpreted_subclasses=True)
class ReportSink:
    """Called in the middle of a request, so it must not call back into the core."""

    def respond(self, request_id: u64, reason: i64) -> None:
        """A request is accepted (reason 0) or refused. Its reports follow."""

    def refuse(self, request_id: u64, reason: i64, breach: Figures | None) -> None:
        """In place of `respond`, if there is more to say than the reports will."""
        self.respond(request_id, reason)

    def knows_scales(self) -> bool:
        """If not, a scaled instrument does not exist for whoever asks here."""
        return True

    def report(self, report: Report) -> None:
        """The record is used again for the next report: copy what you keep."""
