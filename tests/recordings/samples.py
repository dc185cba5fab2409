"""Small recordings made for the tests."""

import numpy as np

from stridegraph.recordings import read_recording

ROWS = [[k / 100, 0.125 * k, -1.5, 9.8125] for k in range(30)]
CLEAN = "time_s,acc_x,acc_y,acc_z\n" + "".join(",".join(f"{cell:.4f}" for cell in row) + "\n" for row in ROWS)


def read_text(folder, content, name="walk.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_recording(path)


def table_text(header, *columns):
    rows = np.column_stack(columns).tolist()
    return header + "\n" + "".join(",".join(map(repr, row)).replace("nan", "") + "\n" for row in rows)


def rows_of(recording, name="acc"):
    channel = recording.channels[name]
    return np.column_stack([channel.time_s, channel.values]).tolist()
