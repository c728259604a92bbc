"""Comments in which a writer has put part of the model, so that skipping them would misread it."""

import re

from bilinsoc.formats.faults import FileError, quoted
from bilinsoc.formats.numbers import coefficient, is_number, number
from bilinsoc.formats.text import line_at
from bilinsoc.model.problem import Sense

_FLAGS = re.MULTILINE | re.IGNORECASE

_SCIP_ROW = re.compile(r"^ *+[\\*][ \t]++\[(\w++)\] <([^\n]{0,1024}?)>:", _FLAGS)
_PULP_SENSE = re.compile(r"^ *+\*[ \t]*+SENSE[ \t]*+:[ \t]*+(min|max)", _FLAGS)
_GLPK_CONSTANT = re.compile(r"^ *+\\\* constant term = (\S++) \*\\", _FLAGS)
# Old versions of Gurobi, and lp_solve, negate the objective instead of writing OBJSENSE.
_NEGATED = re.compile(r"^\*(?: Max problem is converted into Min|<meta origsense='MAX'>)", _FLAGS)
# Old versions of SCIP leave these out of the objective.
_SCIP_OBJECTIVE = re.compile(r"^[\\*] ++Obj\. (scale|offset) ++: (\S++)", _FLAGS)


def refuse_hidden_rows(text: str) -> None:
    """SCIP writes a constraint that the format cannot hold as a comment, in its own syntax."""
    if row := _SCIP_ROW.search(text):
        raise FileError(
            f"SCIP wrote the {row[1]} constraint {quoted(row[2])} as a comment, since this format "
            "cannot hold it, and the model would be another without it. Export the model as .nl, "
            "or delete the comment to do without the constraint",
            line_at(text, row.start()),
        )


def pulp_sense(text: str) -> Sense | None:
    """The sense of an MPS file from PuLP, which gives it only in the comment *SENSE:Maximize."""
    if sense := _PULP_SENSE.search(text):
        return "max" if sense[1].lower() == "max" else "min"
    return None


def glpk_constant(text: str) -> float:
    """The objective's constant in an LP file from GLPK."""
    if not (constant := _GLPK_CONSTANT.search(text)):
        return 0.0
    try:
        return coefficient(constant[1])
    except FileError as error:
        raise error.at(line_at(text, constant.start())) from None


def objective_doubts(text: str, sense: Sense) -> tuple[FileError, ...]:
    """Warnings where a comment says that the file's objective is not that of the user's model."""
    causes = []
    if (pulp := _PULP_SENSE.search(text)) and pulp[1].lower() != sense:
        causes.append((pulp, "this comment disagrees with OBJSENSE, which is followed"))
    if sense == "min" and (negated := _NEGATED.search(text)):
        cause = "this comment says that a maximisation was negated; so is every objective value"
        causes.append((negated, cause))
    for part in _SCIP_OBJECTIVE.finditer(text):
        neutral = 1.0 if part[1].lower() == "scale" else 0.0
        if is_number(part[2]) and number(part[2]) != neutral:
            cause = f"the {part[1]} {part[2]} in this comment is not applied to objective values"
            causes.append((part, cause))
            break
    return tuple(FileError(cause, line_at(text, place.start())) for place, cause in causes)
