"""Whether a model and its options can be solved together: asked at submit, and again by every solve."""

from solver_core.errors import ModelError
from solver_core.model import Model
from solver_core.options import Options


def require_solvable(model: Model, options: Options) -> None:
    """Raise ModelError or OptionError, with the reason, if the solve could only fail."""
    if model.quadratic is not None:
        raise ModelError("the model has a quadratic objective, which is not supported", field="quadratic")
