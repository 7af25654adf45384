"""Whether a model and its options can be solved together: asked at submit, and again by every solve."""

from solver_core.model.errors import OptionError
from solver_core.model.model import Model
from solver_core.model.options import Options


def require_solvable(model: Model, options: Options) -> None:
    """Raise ModelError or OptionError, with the reason, if the solve could only fail."""
    if options.sigma is not None and options.penalty != "fixed":
        raise OptionError(
            f"option sigma is set, but penalty={options.penalty} chooses sigma by itself; add penalty=fixed",
            field="sigma",
        )
    if model.quadratic is None:
        return
    for name, senseless, reason in (
        ("step", "linearized", "that step is for linear objectives; leave step at auto"),
        ("device", "cuda", "the steps that solve one run on the CPU; leave device at auto"),
        ("crossover", True, "its solution need not be at a vertex"),
    ):
        if getattr(options, name) == senseless:
            raise OptionError(
                f"option {name} is {str(senseless).lower()}, but the objective is quadratic, and {reason}",
                field=name,
            )
    from solver_core.proofs.convexity import require_convex  # An LP's submit need not load it.

    require_convex(model)
