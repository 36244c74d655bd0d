"""The errors and warnings of parnoise. Each message names the cause and the remedy."""

from typing import Any

from sklearn.exceptions import ConvergenceWarning as _SklearnConvergenceWarning

from parnoise._advice import Message as _Message

__all__ = [
    "AlignmentWarning",
    "ConvergenceWarning",
    "DataError",
    "InvalidModelWarning",
    "ParameterError",
    "ParnoiseError",
    "ParnoiseWarning",
    "ReadError",
    "SlowPartWarning",
]


class ParnoiseError(ValueError):
    """Base class of the errors of parnoise."""

    def __init__(self, *parts: Any) -> None:
        super().__init__(_Message(*parts))

    def __reduce__(self) -> tuple[Any, ...]:
        # Keep the advice records when the error is pickled by a worker process.
        return type(self), getattr(self.args[0], "parts", self.args), vars(self)


class ParameterError(ParnoiseError):
    """A parameter is missing, of the wrong kind or out of range."""


class DataError(ParnoiseError):
    """The series cannot be used as it is."""


class ReadError(DataError):
    """A file cannot be read, or can be read in more than one way."""


class ParnoiseWarning(UserWarning):
    """Base class of the warnings of parnoise."""


class InvalidModelWarning(ParnoiseWarning):
    """The estimates are explosive or have a negative variance; ``process_`` is a valid model."""


class ConvergenceWarning(ParnoiseWarning, _SklearnConvergenceWarning):
    """An iteration stopped before it met its tolerance."""


class AlignmentWarning(ParnoiseWarning):
    """Rows without times were moved to other seasons, or their place is in doubt."""


class SlowPartWarning(ParnoiseWarning):
    """The model leaves out a trend or a longer cycle, which can be mistaken for noise."""


class OmittedPartWarning(SlowPartWarning):
    """A test has found such a part, as its verdict says too."""


class FaultWarning(ParnoiseWarning):
    """The screen has set readings aside."""
