"""The checks that a reading of an event list or an outage list must pass.

Each takes a `Trial`, and gives a `Doubt` if the rows or the columns left over speak against it. None
questions what the user has said with a flag. `timing` asks what the times mean, `meaning` what the states
mean, and `identity` whose rows they are. The order matters, since each check rests on those before it.
"""

from reliamon.sources.files.checks import identity, meaning, timing

CHECKS = (
    timing.ends_before_starts,
    timing.later_times,
    timing.samples_with_spans,
    timing.samples_without_states,
    timing.events_with_lengths,
    timing.ends_against_durations,
    timing.duration_in_parts,
    timing.dates_without_lengths,
    meaning.reversed_switch,
    meaning.state_that_never_changes,
    meaning.present_state,
    meaning.rows_that_are_no_stops,
    meaning.rows_that_may_not_count,
    meaning.never_up,
    identity.ticket_ids,
    identity.echo_of_state,
    identity.several_in_one,
    meaning.working_time_as_outages,
)
LATER_CHECKS = (
    timing.ends_against_durations,
    meaning.rows_that_are_no_stops,
    meaning.rows_that_may_not_count,
    identity.several_in_one,
)
"""The checks that are repeated on rows from all over a long file, whose first rows may be unusual."""
