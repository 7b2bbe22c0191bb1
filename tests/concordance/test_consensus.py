from pathlib import Path

from bids_ictal.analyses.results import Event, Finding, Result
from bids_ictal.concordance.consensus import consensus
from bids_ictal.inputs.records import Recording

RECORDING = Recording(Path("a.edf"), "a.edf", "eeg", {})
LEFT, NEAR_LEFT, RIGHT = (-50.0, -10.0, -20.0), (-45.0, -5.0, -15.0), (50.0, -10.0, -20.0)


def seizures(*places, confident=True):
    return [
        Result(Event(RECORDING, str(n)), (Finding(1.0, confident, "primary", position_mm=place),))
        for n, place in enumerate(places, start=1)
    ]


def contacts(*orders):
    return [
        Result(Event(RECORDING, str(n)), tuple(Finding(1.0, True, channel=c) for c in order))
        for n, order in enumerate(orders, start=1)
    ]


def test_agreeing_analyses_make_one_confident_focus():
    (focus,) = consensus({"fine": seizures(LEFT, NEAR_LEFT), "dsi": seizures(LEFT)}).findings
    assert (focus.position_mm, focus.confident, focus.score) == (LEFT, True, 1)
    assert focus.note == "Supported by fine (2 of 2), dsi."


def test_a_focus_lies_at_the_onset_rather_than_at_the_hypometabolism():
    def pooled(role, place):
        return [Result(None, (Finding(1.0, True, role, position_mm=place, radius_mm=10.0),))]

    votes = {"pet": pooled(None, LEFT), "siscom": pooled(None, LEFT)}
    (focus,) = consensus(votes | {"fine": pooled("primary", NEAR_LEFT)}).findings
    assert focus.position_mm == NEAR_LEFT


def test_two_foci_are_never_averaged():
    found = consensus({"fine": seizures(LEFT, RIGHT, LEFT, RIGHT)}).findings
    assert {focus.position_mm for focus in found} == {LEFT, RIGHT}
    assert not any(focus.confident for focus in found)
    assert "more than one focus" in found[0].note


def test_many_seizures_of_one_analysis_do_not_outvote_two_analyses():
    votes = {"fine": seizures(*[RIGHT] * 9), "dsi": seizures(LEFT), "pet": seizures(NEAR_LEFT)}
    first = consensus(votes).findings[0]
    assert first.position_mm[0] < 0
    assert not first.confident


def test_weak_findings_neither_win_nor_add_up_to_confidence():
    weak = {name: seizures(RIGHT, confident=False) for name in "abcde"}
    assert not consensus(weak).findings[0].confident
    first = consensus(weak | {"fine": seizures(LEFT)}).findings[0]
    assert first.position_mm == LEFT
    assert "Conflict" in first.note


def test_contacts_without_positions_agree_through_their_ranks():
    assert len(consensus({"outflow": contacts("ABCDEFGH", "BACDEFGH")}).findings) == 1
    assert len(consensus({"outflow": contacts("ABCDEFGH", "HGFEDCBA")}).findings) == 2


def test_a_contact_without_a_position_does_not_conflict_with_a_source():
    first = consensus({"outflow": contacts("AB"), "fine": seizures(LEFT)}).findings[0]
    assert first.confident
    assert "Not comparable" in first.note


def test_nothing_found_gives_no_consensus():
    assert consensus({"fine": [Result(None, status="skipped")]}) is None


def test_consensus_takes_the_pooled_place_and_is_no_surer_than_it():
    pooled = Result(None, (Finding(1.0, False, "primary", position_mm=NEAR_LEFT),))
    (focus,) = consensus({"fine": [*seizures(LEFT, LEFT), pooled]}).findings
    assert (focus.position_mm, focus.confident) == (NEAR_LEFT, False)
