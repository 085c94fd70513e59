from pathlib import Path

import numpy as np
import pytest

import scenefilt as sf
from scenefilt.cli import main
from scenefilt.filters import fringenet, runtime
from scenefilt.simulation.samples import Sample
from scenefilt.training.schedule import Schedule

torch = pytest.importorskip("torch", reason="training needs the train extra")

from scenefilt.training import export, loop, run  # noqa: E402
from scenefilt.training.fringenet import FringeNet  # noqa: E402
from scenefilt.training.optimiser import _orthogonalised  # noqa: E402
from scenefilt.training.pfnet import PfNet  # noqa: E402

pytestmark = pytest.mark.slow

RELEASED = Path(__file__).parents[1] / "filters" / "weights" / "fringenet-0.2.onnx"


def outputs(network, example):
    found = network(*example)
    return [part.numpy() for part in (found if isinstance(found, tuple) else [found])]


class SmallFringeNet(FringeNet):
    def batch_shape(self, progress):
        return 4, 48


class SmallPfNet(PfNet):
    def batch_shape(self, progress):
        return 2, 64


def test_pfnet_has_the_size_of_the_papers_table():
    count = sum(parameter.numel() for parameter in PfNet().parameters())
    assert count == pytest.approx(4.6e6, rel=0.01)


@pytest.mark.parametrize("build", [PfNet, FringeNet])
def test_onnx_gives_what_pytorch_gives(build, tmp_path):
    torch.manual_seed(0)
    network = build().eval()
    with torch.no_grad():
        for parameter in network.parameters():
            if parameter.ndim == 1:
                parameter.add_(0.05 * torch.randn_like(parameter))
            parameter.copy_(parameter.half())
        example = [x[:1, :, : x.shape[2] // 3] for x in network.example(192)]
        expected = outputs(network, example)
    export.to_onnx(network, tmp_path / "net.onnx")
    found = runtime.run(network.name, str(tmp_path / "net.onnx"), *(x.numpy() for x in example))
    for ours, theirs in zip(found, expected, strict=True):
        assert theirs.std() > 0.01
        np.testing.assert_allclose(ours, theirs, atol=2e-5)
    assert (tmp_path / "net.onnx").stat().st_size < 10e6


@pytest.mark.parametrize(("build", "steps"), [(SmallPfNet, 24), (SmallFringeNet, 40)])
def test_a_short_run_lowers_the_loss(build, steps, tmp_path):
    schedule = Schedule(steps, check_every=steps, validation_samples=12)
    _, state = loop.fit(build, schedule, tmp_path / "run.npz")
    (_, before), (_, after) = state.losses
    assert after < before - 0.1


def test_gradients_stay_finite_in_bfloat16_on_maps_smaller_than_a_kernel():
    network = PfNet().to(memory_format=torch.channels_last)
    x = torch.randn(4, 2, 64, 64)
    with torch.autocast("cpu", torch.bfloat16, enabled=loop._has_bfloat16("cpu")):
        network.loss([x], x[:, 0], torch.ones(4, 64, 64)).backward()
    assert all(parameter.grad.abs().max() < 1e3 for parameter in network.parameters())
    with torch.no_grad():
        torch.testing.assert_close(network.train()(x[:1, :1]), network.eval()(x[:1, :1]))


def test_a_resumed_run_ends_like_an_undisturbed_one(tmp_path):
    schedule = Schedule(9, check_every=3, validation_samples=2)
    whole, whole_state = loop.fit(SmallFringeNet, schedule, tmp_path / "whole.npz")

    def interrupt(state):
        if state.step == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        loop.fit(SmallFringeNet, schedule, tmp_path / "cut.npz", report=interrupt)
    steps = []
    resumed, state = loop.fit(
        SmallFringeNet, schedule, tmp_path / "cut.npz", report=lambda s: steps.append(s.step)
    )
    assert steps == [4, 5, 6, 7, 8, 9]
    assert state.losses[-1] == pytest.approx(whole_state.losses[-1])
    torch.testing.assert_close(resumed.state_dict(), whole.state_dict())

    with pytest.raises(sf.InputError, match="another seed"):
        loop.fit(SmallFringeNet, Schedule(9, seed=1, validation_samples=1), tmp_path / "cut.npz")


def test_training_stops_when_validation_stops_improving(tmp_path):
    class Stuck(SmallFringeNet):
        def loss(self, *batch):
            return 0 * super().loss(*batch)

    schedule = Schedule(100, check_every=1, patience=3, validation_samples=1)
    assert loop.fit(Stuck, schedule, tmp_path / "run.npz")[1].step == 3


@pytest.mark.parametrize(("last", "exported"), [(1.01, 3), (1.1, 1)])
def test_the_last_step_is_kept_unless_another_is_clearly_better(last, exported, tmp_path):
    scores = iter([2.0, 1.0, 1.01, last])

    class Scripted(SmallFringeNet):
        def loss(self, *batch):
            return super().loss(*batch) if self.training else torch.tensor(next(scores))

    schedule = Schedule(3, check_every=1, validation_samples=1)
    assert loop.fit(Scripted, schedule, tmp_path / "run.npz")[1].best_step == exported


def test_validation_is_on_samples_as_large_as_the_last_ones_trained_on(tmp_path):
    sides = set()

    class Growing(SmallFringeNet):
        def batch_shape(self, progress):
            return 1, 48 if progress < 0.9 else 160

        def loss(self, inputs, truth, valid):
            sides.add((self.training, truth.shape[-1]))
            return super().loss(inputs, truth, valid)

    loop.fit(Growing, Schedule(1, validation_samples=1), tmp_path / "run.npz")
    assert sides == {(True, 48), (False, 160)}


def test_a_run_that_diverges_stops_at_once_with_its_best_weights(tmp_path, caplog):
    network = SmallFringeNet()

    def spoil(state):
        if state.step == 2:
            next(network.parameters()).data.fill_(np.nan)

    schedule = Schedule(100, check_every=1, validation_samples=1)
    for build in (lambda: network, SmallFringeNet):  # the second call resumes
        kept, state = loop.fit(build, schedule, tmp_path / "run.npz", report=spoil)
        assert state.step == 3
        assert all(parameter.isfinite().all() for parameter in kept.parameters())
    assert caplog.text.count("not finite at step 3") == 2


def test_the_command_trains_on_a_dem_and_the_filter_takes_its_weights(tmp_path, capsys):
    dem = np.random.default_rng(0).normal(size=(60, 70)).cumsum(0).cumsum(1)
    dem[5:9, 5:9] = -32768
    np.save(tmp_path / "dem.npy", dem)
    weights = tmp_path / "my net.onnx"
    command = ["train", "fringenet", "-o", str(weights), "--steps", "2"]
    assert main([*command, "--dem", str(tmp_path / "dem.npy")]) == 0

    stack = sf.simulate((64, 64), bperp=[200]).compute()
    own = sf.denoise(stack, "fringenet", weights=weights).igram.values
    assert np.mean(np.angle(own * np.exp(-1j * stack.truth.values)) ** 2) < 0.2
    assert not np.allclose(own, sf.denoise(stack, "fringenet").igram.values, atol=1e-3)

    written = weights.read_bytes()
    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert weights.read_bytes() == written


@pytest.mark.parametrize(
    ("content", "message"),
    [(np.zeros((40, 40)), "no relief"), (np.ones(9), "16 x 16"), (np.array([{}]), "cannot read")],
)
def test_a_useless_dem_is_refused(content, message, tmp_path):
    np.save(tmp_path / "dem.npy", content)
    with pytest.raises(sf.InputError, match=message):
        run.train_network("pfnet", tmp_path / "net.onnx", Schedule(1), tmp_path / "dem.npy")


def test_a_damaged_checkpoint_is_named_and_kept(tmp_path):
    (tmp_path / "run.npz").write_text("not one")
    with pytest.raises(sf.InputError, match="not a training checkpoint"):
        loop.fit(SmallFringeNet, Schedule(1, validation_samples=1), tmp_path / "run.npz")
    assert (tmp_path / "run.npz").read_text() == "not one"


@pytest.mark.parametrize("shape", [(6, 20), (20, 6)])
def test_the_update_is_the_polar_factor(shape):
    torch.manual_seed(0)
    matrix = torch.randn(shape)
    u, _, vt = torch.linalg.svd(matrix, full_matrices=False)
    torch.testing.assert_close(_orthogonalised(matrix), u @ vt, atol=1e-3, rtol=0)


def test_the_update_stays_finite_when_channels_have_long_been_idle():
    for seed in range(100):
        torch.manual_seed(seed)
        momentum = torch.randn(128, 200) * 10 ** (-30 * torch.rand(128, 1))
        assert torch.linalg.matrix_norm(_orthogonalised(momentum), 2) == pytest.approx(1, abs=0.01)


def test_training_and_filtering_compute_alike():
    network = FringeNet().eval()
    export.from_onnx(network, runtime.weights_file("fringenet", None))
    igram = sf.simulate((64, 80), bperp=[600], coherence=0.7).igram.values[0]
    igram[5:9, 20:40] = 0
    igram[30, ::7] *= 100
    coherence = np.random.default_rng(0).uniform(0.5, 0.9, igram.shape).astype(np.float32)
    sample = Sample(igram, np.angle(igram), np.zeros(igram.shape, bool), coherence)
    with torch.no_grad():
        inputs = [torch.from_numpy(part[None]) for part in network.prepare(sample)]
        *_, real, imag, log_variance, log_odds = (t[0].numpy() for t in network.estimate(inputs))
    estimate, std = fringenet.predict(fringenet.weigh(igram, coherence), coherence=coherence)
    chance = (1 + np.exp(-log_odds)) ** -2
    variance = (1 - chance) * np.exp(log_variance) + chance * np.pi**2 / 3
    assert np.abs(np.angle(estimate * (real - 1j * imag))).max() < 1e-3
    np.testing.assert_allclose(std[igram != 0], np.sqrt(variance)[igram != 0], rtol=1e-3)


@pytest.mark.parametrize("build", [PfNet, FringeNet])
def test_exported_weights_load_back_whole(build):
    network = build().eval()
    export.from_onnx(network, runtime.weights_file(network.name, None))
    example = network.example(64)
    found = runtime.run(network.name, None, *(x.numpy() for x in example))[-1]
    with torch.no_grad():
        np.testing.assert_allclose(found, outputs(network, example)[-1], atol=1e-3, rtol=1e-3)


def test_weights_of_the_last_release_can_be_trained_further():
    network, weights = FringeNet().eval(), RELEASED.with_name("fringenet-0.3.onnx")
    export.from_onnx(network, weights)
    cells, squares, context = network.example(32)
    given = cells[:, :80].numpy(), squares[:, :32].numpy(), context.numpy()
    votes, _, pixels = runtime.run("fringenet", str(weights), *given)
    with torch.no_grad():
        wide_votes, _, wide_pixels = outputs(network, (cells, squares, context))
    np.testing.assert_allclose(np.delete(wide_votes, [2, 9, 16], 1), votes, atol=1e-3, rtol=1e-3)
    np.testing.assert_allclose(wide_pixels[:, :16], pixels, atol=1e-3, rtol=1e-3)


def test_a_run_starts_from_the_given_weights(tmp_path):
    schedule, shipped = Schedule(1, validation_samples=12), runtime.weights_file("fringenet", None)
    _, fresh = loop.fit(SmallFringeNet, schedule, tmp_path / "fresh.npz")
    _, tuned = loop.fit(SmallFringeNet, schedule, tmp_path / "tuned.npz", start=shipped)
    assert tuned.losses[0][1] < fresh.losses[0][1] - 1
    with pytest.raises(sf.InputError, match="another start"):
        loop.fit(SmallFringeNet, schedule, tmp_path / "tuned.npz")


@pytest.mark.parametrize(
    ("method", "message"), [("fringenet", "cannot be trained"), ("pfnet", "weights for pfnet")]
)
def test_weights_of_another_network_are_no_start(method, message, tmp_path):
    with pytest.raises(sf.InputError, match=message):
        run.train_network(method, tmp_path / "net.onnx", Schedule(1), start=str(RELEASED))
