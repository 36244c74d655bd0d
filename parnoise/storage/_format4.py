"""What formats 1 to 4 stored for limits on the noise that are now computed otherwise."""

from typing import Any

Fields = dict[str, Any]


def upgrade_record(tag: str, fields: Fields) -> tuple[str, Fields]:
    """Return the tag and the fields that a private record has today."""
    if tag in ("Rivals", "TestedRivals"):
        return "Rivals", {"pure": fields["pure"]}
    if tag == "Fitted":
        fields.pop("has_ceiling", None)
    return tag, fields
