"""How one output's writes have been failing, and so how long the next must wait."""

_RETRY_INTERVAL = 1.0
_LONGEST_REST = 5.0


class WriteBackoff:
    """The failures since the last write that was accepted."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.until = 0.0
        self.refusal = ""
        self.unanswered = 0
        """Writes in a row that got no reply."""
        self.ignored = 0
        """Those of them after which a scan did get one."""
        self._awaits_scan = False

    def failed(self, refusal: str | None, now: float) -> None:
        """With no `refusal`, the write got no reply."""
        self._awaits_scan = not refusal
        if refusal:
            self.refusal, self.until = refusal, now + _RETRY_INTERVAL
        else:
            self.unanswered, self.until = self.unanswered + 1, now

    def scan_answered(self, now: float) -> bool:
        """Whether the write must now rest: one that is never answered has to leave time for the scans."""
        if not self._awaits_scan:
            return False
        self._awaits_scan = False
        self.ignored += 1
        if self.ignored > 1:
            self.until = now + min(_RETRY_INTERVAL * (self.ignored - 1), _LONGEST_REST)
            self.refusal = "the device answers scans, but not this write; its timeout may be too short"
        return self.ignored > 1
