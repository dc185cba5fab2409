"""The files that the manual's examples take for granted, all made up from simulated walks."""

import shutil
import subprocess
from datetime import timedelta

import numpy as np

from stridegraph.navigation.simulator import Stretch, simulate_walk
from stridegraph.recordings import write_plain_csv
from tests.docs.pages import ROOT
from tests.navigation.iron import distorted, tumbled
from tests.recordings.receivers.frames import NOON, gga, rmc
from tests.recordings.writers import write_phyphox

ROUTE = (Stretch(4, 20, walking=False), Stretch(40, 20), Stretch(36, 100), Stretch(4, 100, walking=False))


def make_inputs(folder):
    (folder / "walks").mkdir()
    truth = ["file,distance_m"]
    for seed, name in enumerate(["monday.zip", "tuesday.zip"]):
        walk = simulate_walk(seed, ROUTE)
        write_phyphox(walk.recording, folder / "walks" / name)
        shutil.copy(folder / "walks" / name, folder / name)
        truth.append(f"walks/{name},{walk.truth['length_m'].sum():.1f}")
    (folder / "distances.csv").write_text("\n".join(truth) + "\n")
    for name in ("walk.zip", "lap.zip", "a.zip", "b.zip"):
        shutil.copy(folder / "monday.zip", folder / name)
    write_plain_csv(walk.recording, folder / "walk.csv")

    time_s = np.arange(2000) / 100
    _write_table(folder / "turning.csv", "time_s,mag_x,mag_y,mag_z", time_s, distorted(tumbled()))
    _write_table(folder / "data.csv", "time_s,x", time_s, np.sin(time_s))
    times = [NOON + timedelta(seconds=second) for second in range(80)]
    (folder / "receiver.log").write_bytes(b"".join(rmc(time) + gga(time) for time in times))

    shutil.copytree(ROOT / "examples", folder / "examples", ignore=shutil.ignore_patterns("build", "__pycache__"))
    if shutil.which("make") and shutil.which("cc"):
        subprocess.run(["make", "-C", folder / "examples" / "hardware"], check=True, capture_output=True)


def _write_table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
