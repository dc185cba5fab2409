"""Replies that only their order ties to requests, on a clock that moves only as the host waits."""

import pytest

from stridegraph.devices.links.codec import DeviceError
from stridegraph.devices.links.ordered import OrderedLink
from stridegraph.devices.links.text import TextCodec


class Line:
    """`answer(request)` gives pairs of a delay and a number. A board that is `busy` takes one request at a time."""

    datagrams = may_be_deaf = False
    now_s, baud = 1.0, 115_200

    def __init__(self, answer, busy):
        self.answer, self.busy, self.under_way, self.heard = answer, busy, [], []

    def write(self, line):
        self.heard.append(int(line))
        start_s = max([self.now_s, *(due_s for due_s, _ in self.under_way if self.busy)])
        self.under_way += [(start_s + delay_s, b"%d\n" % value) for delay_s, value in self.answer(int(line))]
        self.under_way.sort(key=lambda each: each[0])
        return True

    def read(self, timeout_s):
        if self.under_way and self.under_way[0][0] <= self.now_s + timeout_s:
            self.now_s = max(self.now_s, self.under_way[0][0])
            return self.under_way.pop(0)[1]
        self.now_s += timeout_s and max(timeout_s, 1e-6)
        return b""


@pytest.fixture
def converse(monkeypatch):
    def conversed(answer, ticks, *, in_flight=1, period_s=0.0, busy=False, concludes=True):
        """The link, its line, and the requests that were given another's reply."""
        line, given = Line(answer, busy), {}
        for module in ("ordered", "requests"):
            monkeypatch.setattr(f"stridegraph.devices.links.{module}.perf_counter", lambda: line.now_s)
        link = OrderedLink("board", line, TextCodec(1, 1, -1, False), print, in_flight, period_s)
        link.is_open, link.deliver = True, lambda value, _: given.update({link.due: value})
        for number in range(1, ticks + 1):
            link.ask([float(number)])
            until_s = line.now_s + (period_s if period_s and number > 1 else 3)
            while line.now_s < until_s and ((period_s and number > 1) or link.waiting or not link.heard):
                link.listen(min(until_s - line.now_s, 0.02))
            if number == 1:
                link.settle()
            elif not period_s and in_flight == 1:
                link.check_step()
        if concludes:
            link.fall_quiet(3)
            link.close_books()
        return link, line, [number for number, value in given.items() if number != value]

    return conversed


def doubling(at, delay_s, extra_s):
    return lambda k: [(delay_s, k), *[(delay_s + extra_s, k)] * (k == at)]


@pytest.mark.parametrize("busy", [False, True])
@pytest.mark.parametrize("at", [1, 2, 10, 599, 600])
@pytest.mark.parametrize("extra_s", [0.0001, 0.003, 0.009])
def test_a_reply_too_many_is_always_found_and_the_order_restored(converse, at, extra_s, busy):
    link, _, wrong = converse(doubling(at, 0.01, extra_s), 600, busy=busy)
    assert link.extra_replies == 1
    assert len(wrong) <= (0 if at != 2 and extra_s < 0.007 else 170)


def test_a_banner_that_is_a_number_is_not_the_first_reply(converse):
    link, _, wrong = converse(lambda k: [*[(0.001, 3)] * (k == 1), (0.006, k)], 20)
    assert (link.extra_replies, wrong) == (1, [])


@pytest.mark.parametrize("delay_s", [lambda _: 0.01, lambda k: 0.001 if k % 20 == 0 else 0.01])
def test_a_healthy_device_is_hardly_held_up(converse, delay_s):
    link, line, wrong = converse(lambda k: [(delay_s(k), k)], 2000)
    assert (link.extra_replies, link.early_from, wrong) == (0, 0, [])
    assert line.now_s - 1 < 1.025 * sum(map(delay_s, range(1, 2001)))


def test_a_reply_too_many_against_the_clock(converse):
    link, _, wrong = converse(doubling(20, 0.07, 0.001), 60, in_flight=2, period_s=0.05)
    assert (link.extra_replies, len(wrong) <= 1) == (1, True)


@pytest.mark.parametrize("lost", [5, 30, 38])
def test_replies_that_came_early_after_a_loss_are_owned_up_to(converse, lost):
    link, _, wrong = converse(lambda k: [(0.001, k)] * (k != lost), 40, in_flight=3, period_s=0.05)
    assert (link.early_from, link.counts.missed > 0) == (wrong[0], True)


@pytest.mark.parametrize(("delay_s", "in_flight"), [(0.001, 1), (0.016, 2)])
def test_a_loss_that_cannot_have_moved_a_reply_is_only_a_miss(converse, delay_s, in_flight):
    link, _, wrong = converse(lambda k: [(delay_s, k)] * (k != 20), 40, in_flight=in_flight, period_s=0.01)
    assert (link.early_from, link.extra_replies, wrong) == (0, 0, [])


def test_a_pipeline_that_waits_in_vain_blames_no_tick(converse):
    link, _, wrong = converse(lambda k: [(0.001, k)] * (k != 10), 20, in_flight=3, concludes=False)
    link.fall_quiet(3)
    with pytest.raises(DeviceError, match=r"1 of its requests \(this protocol cannot tell which"):
        raise link.silence("answer the tick at 1 s", 3)
    assert 0 < link.early_from <= wrong[0]


@pytest.mark.parametrize("concludes", [False, True])
@pytest.mark.parametrize("answers", [False, True])
@pytest.mark.parametrize("delay_s", [0.005, 0.08, 0.4])
def test_a_leftover_reply_does_not_confirm_the_final_values(converse, delay_s, answers, concludes):
    def answer(k):
        return doubling(3, delay_s, delay_s * 0.9)(k) if k > 0 or answers else []

    link, line, _ = converse(answer, 5, concludes=concludes)
    assert link.part([-7.0], 3, not concludes) == ("confirmed" if answers else "unconfirmed")
    assert answers or line.heard.count(-7) > 1


def test_a_reply_that_was_lost_does_not_keep_them_unconfirmed(converse):
    link, _, _ = converse(lambda k: [(0.001, k)] * (k != 5), 5, concludes=False)
    assert link.part([-7.0], 3, True) == "confirmed"
