"""Which variables of an .nl file are integers. The file says so only by their order.

The nonlinear variables come first, in blocks: those in both rows and objectives, those in rows only
and those in objectives only. Each block ends with its integers. The linear variables follow, and
end with the binaries and then the other integers.
"""

from bilinsoc.formats.expression.graph import reached
from bilinsoc.formats.faults import FileError
from bilinsoc.formats.nl.segments import Segments


def integer_variables(file: Segments) -> tuple[list[int], range]:
    """All the integers, and those that the file calls binary."""
    header = file.header
    both = header.nonlinear[0]
    in_rows, in_objectives = _blocks(file)
    first_integer = header.variables - header.linear_integers
    binaries = range(first_integer - header.linear_binaries, first_integer)
    integers = list(range(max(binaries.start, 0), header.variables))
    blocks = (range(both), in_rows, in_objectives)
    for block, count in zip(blocks, header.nonlinear_integers, strict=True):
        if count > len(block) or (count and block.stop > binaries.start) or binaries.start < 0:
            raise FileError("the header's counts of integer variables do not fit its others", 7)
        integers += block[len(block) - count :]
    return integers, binaries


def _blocks(file: Segments) -> tuple[range, range]:
    """The variables that are nonlinear in rows only, and in objectives only.

    AMPL and Pyomo count the first block into the objectives' number, if the second is not empty.
    JuMP does not, and puts the second block first unless it is the longer one.
    """
    both, rows, objectives = file.header.nonlinear
    end = rows + objectives - both
    if both < objectives <= rows:
        return range(objectives, end), range(both, objectives)
    if both < rows < objectives and _is_counted_as_by_jump(file, range(objectives, end)):
        return range(both, rows), range(rows, end)
    return range(both, rows), range(rows, objectives)


def _is_counted_as_by_jump(file: Segments, disputed: range) -> bool:
    """JuMP's count makes these variables nonlinear in an objective, and AMPL's makes them linear.

    JuMP also counts the linear terms of a quadratic objective, and writes a header with no comment.
    """
    if disputed.stop > file.header.variables:
        return False
    nodes = reached(node for node, _ in file.objectives.values())
    listed = {variable for terms in file.objective_terms.values() for variable in terms}
    return not file.header.commented and (
        any(node.index in disputed for node in nodes) or listed.issuperset(disputed)
    )
