"""What only formats 1 to 4 stored: the rivals' limits on the noise, and solvers."""

from typing import Any

from parnoise.storage._paths import lookup

Fields = dict[str, Any]

# A stored solver opens as the name of the estimator whose `solve` it became.
CLASSICAL, CONSTRAINED = "ClassicalYW", "ConstrainedLS"
ERRORS_IN_VARIABLES, HIGH_ORDER = "EIV", "HOYW"


def upgrade_record(tag: str, fields: Fields) -> tuple[str, Fields]:
    """Return the tag and the fields that a private record has today."""
    if tag in ("Rivals", "TestedRivals"):
        return "Rivals", {"pure": fields["pure"]}
    if tag == "Fitted":
        fields.pop("has_ceiling", None)
    if tag == "MomentMethod" and "solver" in fields:
        name, options = fields.pop("solver"), dict(fields.pop("options", {}))
        name = "EIVJoint" if options.pop("joint", False) else name
        options["autocovariance"] = "complete" if fields.pop("complete") else "pairwise"
        fields["estimator"] = lookup(name)(center=fields["center"], **options)
    return tag, fields
