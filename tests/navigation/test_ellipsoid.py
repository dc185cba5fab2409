import numpy as np
import pytest

from stridegraph.errors import InputError
from stridegraph.navigation.ellipsoid import fit_iron
from stridegraph.recordings import read_recording
from tests.navigation.iron import OFFSET_UT, STRETCH, distorted, tumbled


@pytest.mark.parametrize("outliers", [0, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_a_known_distortion_is_recovered_to_one_percent(seed, outliers):
    samples = distorted(tumbled(seed=seed))
    count = int(outliers * len(samples))
    samples[:count] += np.random.default_rng(seed).normal(20, 40, (count, 3))
    fit = fit_iron(samples)
    errors = np.linalg.norm(fit.offset_ut - OFFSET_UT) / 48, abs(fit.matrix @ STRETCH - np.eye(3)).max()
    print(f"offset {errors[0]:.2%}, matrix {errors[1]:.2%}")
    assert max(errors) < 0.01
    assert fit.coverage == 1
    assert fit.outlier_fraction == pytest.approx(outliers, abs=0.02)


@pytest.mark.parametrize("trial", ["02", "29"])
def test_a_distortion_added_to_a_real_sensor_is_recovered(data, trial):
    samples = read_recording(data / "attitude" / f"trial-{trial}.csv.gz").channels["mag"].values
    # The sensor has a distortion of its own, so the added one is the difference between the two fits.
    own, both = fit_iron(samples), fit_iron(distorted(samples))
    offset_error = np.linalg.norm(both.offset_ut - distorted(own.offset_ut)) / own.field_ut
    matrix_error = abs(both.matrix @ STRETCH @ np.linalg.inv(own.matrix) - np.eye(3)).max()
    print(f"offset {offset_error:.2%}, matrix {matrix_error:.2%}")
    assert max(offset_error, matrix_error) < 0.01


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (tumbled()[:50], "only 50"),
        (tumbled()[:0], "only 0"),
        (tumbled(heights=(-0.9, -0.8)), "one band or patch"),
        (tumbled(heights=(-0.1, 0.1)), "one band or patch"),
        (tumbled(noise_ut=6), "disturbed"),
        (tumbled() / 100, "not in uT"),
        (tumbled() * 10, "unit is wrong"),
    ],
)
@pytest.mark.parametrize("soft_iron", [True, False])
def test_a_fit_without_support_is_refused(samples, cause, soft_iron):
    with pytest.raises(InputError, match=f"{cause}.*six faces"):
        fit_iron(samples + OFFSET_UT, soft_iron=soft_iron)


def test_a_cap_of_the_sphere_supports_only_the_offset():
    samples = tumbled(heights=(0.1, 1)) + OFFSET_UT
    with pytest.raises(InputError, match="--hard-iron-only"):
        fit_iron(samples)
    fit = fit_iron(samples, soft_iron=False)
    assert fit.offset_ut == pytest.approx(OFFSET_UT, abs=0.48)
    assert (fit.matrix == np.eye(3)).all()


def test_real_walks_are_refused(data):
    for path in sorted((data / "outdoor").glob("*.zip"))[::4]:
        with pytest.raises(InputError, match="cannot calibrate"):
            fit_iron(read_recording(path).channels["mag"].values)
