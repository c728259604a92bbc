"""The cut families. A new family is one module that defines a `Family`, and one line here."""

from bilinsoc.cuts import chord, cones, disjunctive, function, orthogonal, tangent, triangle
from bilinsoc.cuts.cover import deterministic
from bilinsoc.cuts.hull import separators as hull
from bilinsoc.cuts.rlt import cones as rlt_cones
from bilinsoc.cuts.rlt import inequalities as rlt
from bilinsoc.cuts.sdp import separator as sdp

# These are part of the relaxation wherever they suit the form. A user cannot ask for them.
IMPLIED = (
    chord.CHORD,
    function.FUNCTION,
    cones.CONE_TANGENTS,
    rlt_cones.RLT_CONE_TANGENTS,
    cones.CONE_DUALS,
    rlt_cones.RLT_CONE_DUALS,
)

# A user may ask for these by name, and `auto` takes those that suit the form, in this order.
FAMILIES = (
    tangent.TANGENT,
    deterministic.COVER,
    orthogonal.ORTHOGONAL,
    rlt.RLT,
    hull.HULL,
    hull.AGGREGATED,
    disjunctive.DISJUNCTIVE,
    triangle.TRIANGLE,
    sdp.SDP,
)
