import numpy as np
import pytest

from stridegraph import load_graph
from stridegraph.errors import InputError
from stridegraph.navigation.sensors import check_sensors, heading_inputs
from stridegraph.recordings.model import Channel, Recording


@pytest.mark.parametrize(
    ("graph", "present", "message"),
    [
        ("compass", "gyro", "needs magnetometer .*--graph gyro.*--graph wearable"),
        ("gyro", "mag", "needs gyroscope .*--graph auto or --graph compass$"),
        ("wearable", "mag", "needs gyroscope .*--graph auto or --graph compass$"),
    ],
)
def test_a_missing_sensor_is_named_with_the_graphs_that_would_work(graph, present, message):
    channel = Channel(np.arange(100) / 50, np.ones((100, 3)))
    with pytest.raises(InputError, match=message):
        check_sensors(Recording("made up", {"acc": channel, present: channel}), load_graph(graph))


@pytest.mark.parametrize(
    ("graph", "part", "present", "message"),
    [
        ("gyro", "compass", "gyro", "needs magnetometer"),
        ("compass", "vertical_rate", "mag", "needs gyroscope"),
        ("compass", "fourier", "mag", "needs gyroscope"),
        ("wearable", "azimuth", "gyro", "needs 'azimuth'"),
    ],
)
def test_a_heading_part_that_is_swapped_in_demands_its_own_sensors(graph, part, present, message):
    channel = Channel(np.arange(100) / 50, np.ones((100, 3)))
    recording = Recording("made up", {"acc": channel, present: channel})
    check_sensors(recording, load_graph(graph))
    with pytest.raises(InputError, match=message):
        check_sensors(recording, load_graph(graph).with_blocks({"heading": {"type": f"parts/{part}_heading.yaml"}}))


def test_a_declared_but_unused_magnetometer_gives_no_north():
    assert "mag" not in heading_inputs(load_graph("gyro"))
    assert "mag" in heading_inputs(load_graph("compass"))
