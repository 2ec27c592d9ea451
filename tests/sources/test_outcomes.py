from reliamon.sources.outcomes import Outcome, OutcomeCounter


def test_recent_lists_the_last_message_of_each_topic_with_the_latest_first():
    tally = OutcomeCounter()
    tally.note(Outcome.UNKNOWN_STATE, b"a", b"jam")
    before = tally.recent()
    for number in range(1000):
        tally.note(Outcome.UNKNOWN_STATE, b"noisy", b"%d" % number)
    for fine in (Outcome.IGNORED, Outcome.EMPTY, Outcome.DUPLICATE):
        tally.note(fine, b"b", b"")
    assert [(each.topic, each.payload) for each in tally.recent()] == [("noisy", "999"), ("a", "jam")]
    assert len(before) == 1
    assert "'values'" in before[0].advice


def test_a_flood_of_topics_is_bounded_and_leaves_other_outcomes_alone():
    tally = OutcomeCounter()
    tally.note(Outcome.BAD_JSON, b"a", b"{\x1b[2J\xff" + b"x" * 999)
    for number in range(1000):
        tally.note(Outcome.UNMATCHED, b"t%d" % number, None)
    *flood, first = tally.recent()
    assert [each.topic for each in flood] == [f"t{number}" for number in range(999, 989, -1)]
    assert first.payload == r"{\x1b[2J\xff" + "x" * 114 + "…"
