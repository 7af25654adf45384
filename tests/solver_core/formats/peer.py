"""HiGHS as a second opinion: it solves the models that we read, and reads the files that we read."""

import highspy
import numpy as np
import scipy.sparse as sp

from solver_core.model.model import Model


def quiet_highs():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def solved(model):
    """The status and, if there is one, the optimal value."""
    if (model.column_lower > model.column_upper).any() or (model.row_lower > model.row_upper).any():
        return "infeasible", None
    problem = highspy.HighsModel()
    lp = problem.lp_
    lp.num_row_, lp.num_col_ = model.rows, model.columns
    lp.sense_ = highspy.ObjSense.kMaximize if model.sense == "max" else highspy.ObjSense.kMinimize
    lp.col_cost_, lp.offset_ = model.objective.copy(), model.objective_constant
    lp.col_lower_, lp.col_upper_ = model.column_lower, model.column_upper
    lp.row_lower_, lp.row_upper_ = model.row_lower, model.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = model.matrix.indptr, model.matrix.indices
    lp.a_matrix_.value_ = model.matrix.data
    if model.quadratic is not None:
        triangle, hessian = sp.tril(model.quadratic, format="csc"), problem.hessian_
        hessian.dim_, hessian.start_ = model.columns, triangle.indptr
        hessian.index_, hessian.value_ = triangle.indices, triangle.data
    highs = quiet_highs()
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("qp_regularization_value", 0.0)
    highs.passModel(problem)
    highs.run()
    status = highs.modelStatusToString(highs.getModelStatus()).lower()
    return status, highs.getObjectiveValue() if status == "optimal" else None


def read_by_highs(path):
    highs = quiet_highs()
    highs.setOptionValue("small_matrix_value", 1e-12)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    problem = highs.getModel()
    lp, hessian, quadratic = problem.lp_, problem.hessian_, None
    if hessian.dim_:
        triangle = sp.csc_array(
            (hessian.value_, hessian.index_, hessian.start_), (hessian.dim_, hessian.dim_)
        )
        quadratic = triangle + sp.tril(triangle, -1).T
    entries = lp.a_matrix_
    return Model(
        lp.col_cost_,
        sp.csc_array((entries.value_, entries.index_, entries.start_), (lp.num_row_, lp.num_col_)),
        sense="max" if lp.sense_ == highspy.ObjSense.kMaximize else "min",
        objective_constant=lp.offset_,
        row_lower=np.array(lp.row_lower_),
        row_upper=np.array(lp.row_upper_),
        column_lower=np.array(lp.col_lower_),
        column_upper=np.array(lp.col_upper_),
        quadratic=quadratic,
        row_names=lp.row_names_,
        column_names=lp.col_names_,
    )


def differences(left, right):
    """The fields in which two models differ."""
    vectors = ("objective", "objective_constant", "row_lower", "row_upper", "column_lower", "column_upper")
    found = [field for field in vectors if not np.array_equal(getattr(left, field), getattr(right, field))]
    found += [
        field
        for field in ("sense", "row_names", "column_names")
        if getattr(left, field) != getattr(right, field)
    ]
    for field in ("matrix", "quadratic"):
        ours, theirs = getattr(left, field), getattr(right, field)
        if ours is None or theirs is None:
            found += [field] * (ours is not theirs)
        elif ours.shape != theirs.shape or (ours != theirs).nnz:
            found.append(field)
    return found
