"""Why a model is infeasible, in its own terms."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class ConflictMember:
    """One bound of a row or a column. `weight` is its share in the proof, beside 1 for the weightiest."""

    kind: Literal["row", "column"]
    index: int
    name: str | None
    side: Literal["lower", "upper"]
    value: float
    weight: float

    def __str__(self) -> str:
        """As in `supply_north <= 50`."""
        name = f"{self.kind[0].upper()}{self.index}" if self.name is None else self.name
        return f"{name} {'>=' if self.side == 'lower' else '<='} {repr(self.value).removesuffix('.0')}"


@dataclass(frozen=True)
class Conflict:
    """Bounds that cannot all hold, the weightiest first. If it is `irreducible`, any fewer of them can."""

    members: tuple[ConflictMember, ...]
    irreducible: bool

    def lines(self, most: int | None = None) -> list[str]:
        """A heading, and a line for each of the first members."""
        kinds = [member.kind for member in self.members]
        counts = (("row", kinds.count("row")), ("column bound", kinds.count("column")))
        what = " and ".join(f"{count:,} {unit}{'s' * (count != 1)}" for unit, count in counts if count)
        if len(kinds) == 1:
            heading = "This row cannot hold:"
        else:
            remark = "without any one, the rest can" if self.irreducible else "fewer may be enough"
            heading = f"These cannot all hold ({what}; {remark}):"
        shown = [f"  {member.kind:6}  {member}" for member in self.members[:most]]
        return [heading, *shown, *([f"  and {len(kinds) - len(shown):,} more"] * (len(shown) < len(kinds)))]

    def __str__(self) -> str:
        return "\n".join(self.lines())
