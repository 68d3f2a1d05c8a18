"""The ways in which reading fails."""


class ReaderError(Exception):
    """Anything that is the archive's or the request's fault."""


class Damaged(ReaderError):
    """The bytes break a rule of the format."""

    def __str__(self) -> str:
        return f"damaged: {self.args[0]}"


class Unsupported(ReaderError):
    """The bytes may be sound, but need something that this reader lacks."""

    def __str__(self) -> str:
        return f"unsupported: {self.args[0]}"


def require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise Damaged(otherwise)
