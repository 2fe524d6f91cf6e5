"""A node that falls behind its clock must not bury itself in timer events."""

import time

from hps_ros.nodes.shared.timers import Alarm, wall_timer

MILLISECOND = 1_000_000


def test_an_alarm_in_a_busy_process_rings_once_for_each_time_it_is_set(observer):
    clock, due, early = observer.node.get_clock(), [0], []

    def ring():
        now = clock.now().nanoseconds
        (early if now < due[-1] else due).append(now + MILLISECOND)
        alarm.set(MILLISECOND)

    alarm = Alarm(observer.node, ring)
    alarm.set(MILLISECOND)
    hog = wall_timer(observer.node, 0.001, lambda: time.sleep(0.002))
    observer.until(lambda: len(due) > 100 or early, "100 rings")
    hog.cancel()
    alarm.close()
    assert not early
