from stridegraph.blocks.walking.steps.timing import StepBacklog
from tests.blocks.driving import tick


def test_the_backlog_gives_each_candidate_its_own_time():
    block = StepBacklog.create({"capacity": 4})
    for number in range(6):
        tick(block, candidate=True, candidate_time_s=number, candidate_period_s=0.5, back=0)
    assert [tick(block, back=back).step_time_s for back in (9, 3, 2, 1, 0)] == [2, 2, 3, 4, 5]
