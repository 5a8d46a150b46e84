class ChangeError(Exception):
    """A change was refused. The message is shown to staff, beside `field` if one is named."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field
