"""When `auto` solves the SDP at the root, and whether the search then follows it.

The SDP's cuts hold the bound up along a whole face of the LP. That face is flat: other cuts,
tightening and strong branching gain nothing on it. So either the SDP leads, and is solved at the
nodes too, or the search keeps only its bound and goes on with the LP as it was.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from bilinsoc.cuts.families import SDP
from bilinsoc.cuts.interface import Separator
from bilinsoc.cuts.sdp.work import sdp_work
from bilinsoc.relaxation.loop import Loop
from bilinsoc.relaxation.record import RootBound
from bilinsoc.settings.work import SECOND

# The SDP may take this share of the root's time, as work, but no more than so many seconds' worth.
# The LP needs the rest to take in its cuts.
SHARE, MOST = 0.6, 20.0

# It is tried if that is at least this share of what it should need: its first steps gain the most.
ENOUGH = 0.5

# As the root's last step it may take this share of the work so far. It always gets the first amount
# in a search, and the second in a bound.
LATE_SHARE, LATE_WORK = 0.5, (0.15 * SECOND, SECOND)

# Tightening gets this multiple of the SDP's work, in a search and in a bound, and a little more.
AFTER, LEAST_AFTER = (0.5, 2.0), 0.02 * SECOND

# It leads if it closes this share of the LP's gap; the second, if the linear families came first.
LEADING = 0.8, 0.9


@dataclass
class SdpTrial:
    """`bound` and `spent` are the bound and the work of the last solve."""

    record: RootBound
    searching: bool
    first: bool
    leads: bool = False
    bound: float = -math.inf
    spent: float = 0.0

    @property
    def has_flattened(self) -> bool:
        """Whether the LP holds the SDP's cuts."""
        return self.leads or (self.bound > -math.inf and not self.searching)

    @property
    def work_after(self) -> float:
        """What tightening may take on the flat LP."""
        return AFTER[not self.searching] * self.spent + LEAST_AFTER

    @property
    def is_due_late(self) -> bool:
        """A search returns to the SDP if a better solution shows that it should have led."""
        if not (self.searching and self.spent):
            return True
        return not self.leads and self._would_lead(self.record.solution.bound)

    def run(self, loop: Loop, separator: Separator, follow: Callable[[], None], late: bool) -> None:
        """Solve the SDP if its work is affordable. `follow` tries the points that it suggests."""
        record, relaxation = self.record, loop.relaxation
        work = SECOND * min(SHARE * record.deadline.seconds, MOST)
        if late and not self.first:
            work = min(work, max(LATE_SHARE * record.effort.work, LATE_WORK[not self.searching]))
        if ENOUGH * sdp_work(relaxation.form.pairs, relaxation.lower, relaxation.upper) > work:
            return
        before, started = record.solution, record.effort.work
        pool, basis = relaxation.pool, relaxation.lp.basis if relaxation.is_warm else None
        limited = replace(loop, work=work, deadline=record.deadline.share(SHARE))
        found = limited.separate(before, [(SDP, separator)], 0, record.cutoff)
        self.spent = record.effort.work - started
        if found:
            loop.proved = limited.proved
            self.bound = loop.resolve(before, found, record.cutoff).bound
        follow()
        if self.searching and found:
            self.leads = self._would_lead(before.bound)
            if not (self.leads or record.deadline.passed):
                relaxation.load(pool, basis)
                record.note(relaxation, relaxation.solve(record.deadline))

    def _would_lead(self, lp_bound: float) -> bool:
        """Without a solution, a tenth of the bound stands in for the gap that is left."""
        cutoff, share = self.record.cutoff, LEADING[not self.first]
        if self.bound >= cutoff:
            return True
        left = cutoff - self.bound if cutoff < math.inf else abs(self.bound) / 10
        return (1 - share) * (self.bound - lp_bound) > share * left
