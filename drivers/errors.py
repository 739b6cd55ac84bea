"""How an exchange with an instrument fails."""


class DeviceError(Exception):
    """A request got no usable answer. `reason` becomes the quality of the values that it cost.

    The usual reasons: offline (no link), timeout, corrupt, refused, busy, wrong_device.
    """

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason
