"""The message for an output that cannot be written."""

from __future__ import annotations

from ...core.runtime.errors import InputError
from ...core.runtime.text import tr


def unwritable(place: object, cause: object) -> InputError:
    """The error to raise. `place` is shown as text."""
    return InputError(
        tr(
            "{place} cannot be written: {cause}. Earlier results are as they were. Make room, close programs that "
            "use it, or choose another place.",
            place=place,
            cause=str(cause).strip().rstrip("."),
        )
    )
