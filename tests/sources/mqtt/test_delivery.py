import random
from itertools import count

import pytest

from reliamon.sources.mqtt.delivery import Backlog, Deliveries, InflightWindow, Numbering


def messages(words, first_id=1):
    return [(0x3A, packet_id, b"t", word) for packet_id, word in enumerate(words.split(), first_id)]


def test_a_dup_is_recognised_only_by_the_id_and_content_of_a_recent_delivery():
    deliveries = Deliveries(Deliveries([], kept=3).add(messages(b"up up up up")), kept=3)
    deliveries.connected()
    assert [deliveries.has(each) for each in messages(b"up up up down")] == [False, True, True, False]
    assert not deliveries.has((0x3A, 4, b"other", b"up"))


@pytest.mark.parametrize(
    ("again", "repeats"), [(b"b c d", 2), (b"c", 1), (b"b", 0), (b"a b", 0), (b"a b c a b c", 3), (b"d c", 0)]
)
def test_only_the_last_stored_messages_can_come_again(again, repeats):
    deliveries = Deliveries([], kept=9)
    deliveries.add(messages(b"a b c"))
    deliveries.connected()
    assert deliveries.leading_repeats(messages(again, 7)) == repeats


@pytest.mark.parametrize("mosquitto", [True, False])
def test_a_skipped_id_is_a_drop_and_the_wrap_is_none(mosquitto):
    numbering = Numbering(range(65_500, 65_535), mosquitto=mosquitto)
    assert [numbering.skips_to(each) for each in (65_535, 1, 2, 4, 5)] == [False, False, False, True, False]


def test_a_broker_that_takes_the_lowest_free_id_never_seems_to_drop():
    for seed in range(30):
        rng, in_flight, numbering = random.Random(seed), [], Numbering([], mosquitto=False)
        for _ in range(30):
            for _ in range(rng.randint(1, 60)):
                in_flight.append(next(each for each in count(1) if each not in in_flight))
                assert not numbering.skips_to(in_flight[-1]), seed
            del in_flight[: rng.randint(0, 80)]


def test_a_backlog_outlasts_our_own_delay_but_not_its_cap():
    backlog = Backlog(resumed=True)
    for _ in range(100):
        backlog.poll(broker_waits=True)
    assert backlog.lasts
    for _ in range(101):
        backlog.touch()
        backlog.poll(broker_waits=False)
    assert not backlog.lasts


def test_a_small_window_is_learnt_and_unlearnt():
    window, sizes = InflightWindow(500), []
    for batch in [1, 1, 32, 32, 32, 90]:
        window.observe(batch)
        sizes.append(window.size)
    assert sizes == [500, 500, 500, 32, 32, 500]
