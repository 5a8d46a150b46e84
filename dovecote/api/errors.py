"""The exceptions that the library raises."""

from odcore.formats import text


class DovecoteError(Exception):
    """This is the base class of every error that the library raises on purpose.

    Attributes:
        problem: What is wrong, without the file and the line.
        file: The file that has the problem, or None if no single file has it.
        line: The line of that file, counted from 1, or None if no single line has the problem.
        warnings: The warnings that the call had collected before it failed.
    """

    def __init__(self, problem: str = "", file: str | None = None, line: int | None = None) -> None:
        Exception.__init__(self, problem, file, line)
        # An orbit that was made in memory has a blank file name.
        self.problem, self.file, self.line = problem, file or None, line
        self.warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.file is None:
            return self.problem
        if self.line is None:
            return f"{self.file}: {self.problem}"
        return f"{self.file}, line {self.line}: {self.problem}"


class InputError(DovecoteError, text.InputError):
    """A file or an argument is not valid, or a file cannot be read or written.

    It is also a ValueError.
    """

    def __init__(self, problem: str = "", file: str | None = None, line: int | None = None) -> None:
        super().__init__(problem, file, line)
        # The file readers' own error, which this class extends, calls the file `source`.
        self.source = file or ""


class NoResultError(DovecoteError):
    """The input is valid, but it has no answer.

    For example, no orbit fits the ranges, or an ephemeris does not cover the time.
    """
