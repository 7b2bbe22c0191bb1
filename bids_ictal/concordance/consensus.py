"""Where a participant's seizures and analyses agree. No clinical truth enters."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import dist

from bids_ictal.analyses.results import Finding, Result

# Two estimates that are each within 15 mm of one focus are seldom further apart than this.
AGREEMENT_MM = 25.0
NEIGHBOUR_RANKS = 5
LOW_CONFIDENCE_WEIGHT = 0.25
CLEAR_MAJORITY = 0.75


@dataclass(frozen=True)
class _Vote:
    analysis: str
    finding: Finding
    leaders: frozenset[str]  # the best few contacts of its result
    share: float  # of its analysis' single vote

    @property
    def weight(self) -> float:
        return self.share * (1 if self.finding.confident else LOW_CONFIDENCE_WEIGHT)

    def agrees(self, other: "_Vote") -> bool | None:
        """None when the two cannot be compared: a contact without a position and a source."""
        a, b = self.finding, other.finding
        if a.position_mm is not None and b.position_mm is not None:
            return dist(a.position_mm, b.position_mm) <= AGREEMENT_MM
        if a.channel is not None and b.channel is not None:
            return a.channel in other.leaders or b.channel in self.leaders
        return None


def consensus(results: Mapping[str, Sequence[Result]]) -> Result | None:
    """One finding for each focus, the best supported first; None when nothing was found.

    A focus is placed at one of the findings that support it, never at their mean.
    """
    votes = [vote for name, own in results.items() for vote in _votes(name, own)]
    if not votes:
        return None
    foci = list(_foci(votes))
    pooled = [vote for name, own in results.items() for vote in _pooled_votes(name, own)]
    findings = tuple(_finding(focus, foci, votes, pooled) for focus in foci)
    return Result(None, findings, reasons=(findings[0].note,))


def _votes(analysis: str, results: Sequence[Result]) -> list[_Vote]:
    """Each seizure's answer or, for an analysis that only pools, its pooled ones."""
    seizures = (r for r in results if r.findings and r.event and r.event.name.isdecimal())
    answers = [(result, result.findings[0]) for result in seizures]
    return _cast(analysis, answers) or _pooled_votes(analysis, results)


def _pooled_votes(analysis: str, results: Sequence[Result]) -> list[_Vote]:
    answers = [
        (result, finding)
        for result in results
        if result.event is None
        for rank, finding in enumerate(result.findings)
        if rank == 0 or finding.role == "primary"
    ]
    return _cast(analysis, answers)


def _cast(analysis: str, answers: list[tuple[Result, Finding]]) -> list[_Vote]:
    def leaders(result: Result) -> frozenset[str]:
        return frozenset(f.channel for f in result.findings[:NEIGHBOUR_RANKS] if f.channel)

    return [_Vote(analysis, found, leaders(r), 1 / len(answers)) for r, found in answers]


def _foci(votes: list[_Vote]) -> Iterator[list[_Vote]]:
    """Groups of votes, each led by the vote that stands for it."""
    left = votes
    while left:
        groups = [[v, *(o for o in left if o is not v and v.agrees(o))] for v in left]
        best = max(groups, key=_strength)
        yield best
        left = [vote for vote in left if not any(vote is member for member in best)]


def _strength(group: list[_Vote]) -> tuple[float, ...]:
    leader = group[0].finding
    # One confident finding outweighs any number that the data do not support.
    sure = sum(vote.share for vote in group if vote.finding.confident)
    spread = sum(vote.weight * _separation(leader, vote.finding) for vote in group)
    total = sum(vote.weight for vote in group)
    return round(sure, 9), round(total, 9), leader.confident, -round(spread, 6)


def _fitness(vote: _Vote, focus: list[_Vote]) -> tuple[float, ...]:
    """To stand for the focus: confident, an onset with a stated uncertainty, near to the votes.

    A change of metabolism or perfusion is wider than the onset, and has no role in the spread.
    """
    found = vote.finding
    bounded = found.role is not None and bool(found.radius_mm or found.rank_interval)
    return found.confident, bounded, _strength([vote, *focus])[-1]


def _separation(a: Finding, b: Finding) -> float:
    if a.position_mm is not None and b.position_mm is not None:
        return dist(a.position_mm, b.position_mm)
    return float(a.channel != b.channel)


def _finding(
    focus: list[_Vote], foci: list[list[_Vote]], votes: list[_Vote], pooled: list[_Vote]
) -> Finding:
    leader = focus[0]
    # An analysis knows best what its seizures add up to: its pooled answer is the better estimate
    # of the place, and the consensus is never surer than all of those answers.
    backers = {vote.analysis for vote in focus}
    answers = [vote for vote in pooled if vote.analysis in backers and vote.agrees(leader)]
    if focus is not foci[0]:
        answers = [vote for vote in answers if not vote.agrees(foci[0][0])]
    best = max(answers, key=lambda vote: _fitness(vote, focus), default=leader).finding
    vouched = best.confident and (bool(answers) or not pooled)
    others = [vote for other in foci if other is not focus for vote in other]
    against = [vote for vote in others if leader.agrees(vote) is not None]
    apart = [vote for vote in others if leader.agrees(vote) is None]
    rivals = [vote for vote in against if vote.finding.confident]
    sure = sum(vote.share for vote in focus if vote.finding.confident)
    contested = sum(vote.share for vote in rivals)
    note = [f"Supported by {_listed(focus, votes)}."]
    if rivals and sure:
        note.append(f"Conflict, or more than one focus: {_listed(rivals, votes)} elsewhere.")
    elif against:
        note.append(f"Conflict: {_listed(against, votes)} elsewhere.")
    if apart:
        note.append(f"Not comparable without contact positions: {_listed(apart, votes)}.")
    return replace(
        best,
        score=sum(vote.weight for vote in focus) / len({vote.analysis for vote in votes}),
        confident=vouched and sure > 0 and sure >= CLEAR_MAJORITY * (sure + contested) - 1e-9,
        role="primary" if focus is foci[0] or sure else None,
        latency=None,
        rank_interval=None,
        note=" ".join(note),
    )


def _listed(some: list[_Vote], votes: list[_Vote]) -> str:
    parts = []
    for name in dict.fromkeys(vote.analysis for vote in votes):
        own = [vote for vote in some if vote.analysis == name]
        total = sum(vote.analysis == name for vote in votes)
        remarks = [f"{len(own)} of {total}"] if total > 1 else []
        if not any(vote.finding.confident for vote in own):
            remarks.append("low confidence")
        if own:
            parts.append(f"{name} ({', '.join(remarks)})" if remarks else name)
    return ", ".join(parts)
