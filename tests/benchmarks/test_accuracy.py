import accuracy
import numpy as np
import pytest
import simulated
import surfaces


@pytest.mark.parametrize("name", [*simulated.REFERENCE, *simulated.FIELD])
def test_a_scene_is_seeded_and_its_noise_is_centred_on_its_truth(name):
    make = (simulated.REFERENCE | simulated.FIELD)[name]
    igram, truth = make(128, 0)
    assert (igram.dtype, igram.shape) == (np.complex64, truth.shape)
    assert abs(np.angle(np.sum(igram * np.exp(-1j * truth)))) < 0.15
    np.testing.assert_array_equal(make(128, 0)[0], igram)
    assert not np.array_equal(make(128, 1)[0], igram)


def test_the_table_holds_the_known_error_of_a_mean_and_tunes_a_peer():
    def flat(side, seed):
        truth = np.zeros((1, side, side))
        return surfaces.jittered(truth, 0.5, seed), truth

    *_, row, mean = accuracy.table({"flat": flat}, ["boxcar", "joint", "gaussian"], 100, 1)
    boxcar, joint, gaussian = row.split("|")[2:-1]
    assert float(boxcar) == pytest.approx(0.5**2 / 25, rel=0.15)
    assert float(gaussian) < float(boxcar) / 10
    assert not joint.strip()
    assert mean.split("|")[2:] == row.split("|")[2:]
