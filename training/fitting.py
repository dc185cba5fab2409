"""Drawing varied stretches of the recordings, and fitting the network to them."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import torch
from scipy.spatial.transform import Rotation
from torch import Tensor
from torch.nn import functional

from training.examples import Example
from training.model import STRIDE, Model

LAG_SLICES = 14
"""How far the velocity that the network gives lies behind its newest slice."""
UPDATES = 2500
_BATCH, _OUTPUTS = 48, 28
_UNSCORED = 3
"""The first outputs of a stretch see mostly padding."""
_SHARES = {"roam": 0.44, "outdoor": 0.22, "trips": 0.12, "plans": 0.1, "simulated": 0.12}
_GAIN, _DELAY, _STRAY, _OFFSET = 0.2, 0.25, 0.25, 0.03
_SPANS = (1, 5, 13)
_LABEL_ERRORS_M_S = {"roam": (0.05, 0.04, 0.03), "simulated": (0.2, 0.12, 0.08), "plans": (0.6, 0.25, 0.12)}
_FIX_ERRORS_M_S = (0.6, 0.25, 0.12)
"""The error of a label that is averaged over each of the spans, in outputs."""
_ADAM_RATE, _MUON_RATE, _DECAY = 0.006, 0.025, 0.05


class Stretches:
    """Batches in which each source has its share, and no walker outweighs the others by recording more."""

    def __init__(self, examples: Sequence[Example], random: np.random.Generator) -> None:
        self._random = random
        self._examples = [each for each in examples if len(each.speed) > _OUTPUTS * STRIDE]
        keys = [(each.origin.source, each.origin.walker, each.origin.carry) for each in self._examples]
        slices = np.array([np.isfinite(each.speed).sum() for each in self._examples])
        totals: Counter[object] = Counter()
        for key, count in zip(keys, slices, strict=True):
            totals[key] += count
        weights = slices / np.sqrt([totals[key] + 1 for key in keys])
        weights *= [0.3 if key[2] == "vehicle" else 1 for key in keys]
        weights *= [0.4 if abs(each.stretch - 1) > 0.2 else 1 for each in self._examples]
        for source, share in _SHARES.items():
            chosen = np.array([key[0] == source for key in keys])
            weights[chosen] *= share / max(weights[chosen].sum(), 1e-9)
        self._chances = weights / weights.sum()

    def batch(self) -> tuple[Tensor, Tensor, Tensor]:
        """Features; velocity north and east and speed at each output; and the labels' error over each span."""
        random, length = self._random, _OUTPUTS * STRIDE
        chosen = [self._examples[k] for k in random.choice(len(self._examples), _BATCH, p=self._chances)]
        starts = random.integers([len(each.speed) - length for each in chosen])
        labelled = (starts[:, None] + np.arange(STRIDE - 1, length, STRIDE) - LAG_SLICES).clip(0)
        features = np.stack([each.features[at : at + length] for each, at in zip(chosen, starts, strict=True)])
        velocity = np.stack([each.velocity[at] for each, at in zip(chosen, labelled, strict=True)])
        speed = np.stack([each.speed[at] for each, at in zip(chosen, labelled, strict=True)])
        labels = np.stack([velocity.real, velocity.imag, speed], -1)
        errors = [_LABEL_ERRORS_M_S.get(each.origin.source, _FIX_ERRORS_M_S) for each in chosen]

        stretch = np.array([each.stretch for each in chosen])
        vigour, swing = np.exp(random.normal(0, [[0.15], [0.2]], (2, _BATCH)))
        features[..., 15] += np.log(vigour * stretch**1.5)[:, None]
        features[..., 16] += np.log(swing * stretch)[:, None]
        labels *= (stretch**1.5 * vigour**0.3)[:, None, None]
        mirrored = random.random(_BATCH) < 0.5
        labels[mirrored, :, 1] *= -1
        varied = self._disturbed(torch.from_numpy(features)) @ torch.from_numpy(self._changes(mirrored))
        return varied, torch.tensor(labels, dtype=torch.float32), torch.tensor(errors)

    def _disturbed(self, features: Tensor) -> Tensor:
        """Another walker's gait: other shares of level and vertical motion, another timing, and stray motion."""
        features = features.transpose(1, 2)
        motion = features[:, [0, 5, 1, 6, 10, 11]]
        strength = 0.1 + 1.2 * torch.rand(_BATCH, 1, 1)
        gains, delays, strays = (strength * torch.randn(_BATCH, 4, 1)[:, [0, 0, 1, 1, 2, 3]] for _ in range(3))
        motion = motion * (_GAIN * gains).exp() + _DELAY * delays * (motion.roll(1, 2) - motion.roll(-1, 2)) / 2
        motion = motion + _STRAY * strays * motion.roll(1, 0) + _OFFSET * torch.randn(_BATCH, 6, 1)
        features[:, [0, 5, 1, 6, 10, 11]] = motion
        return features.transpose(1, 2)

    def _changes(self, mirrored: np.ndarray) -> np.ndarray:
        """For each stretch, a matrix on its features that remounts the phone, and may mirror the whole scene.

        Otherwise the network would lean on the screen's direction, and fail where the phone lies another way.
        """
        random, kind = self._random, self._random.random(_BATCH)[:, None, None]
        slight = Rotation.from_rotvec(random.normal(0, 0.06, (_BATCH, 3))).as_matrix()
        spun = Rotation.from_rotvec(random.uniform(-np.pi, np.pi, (_BATCH, 1)) * [0, 0, 1]).as_matrix()
        anyhow = Rotation.from_quat(random.normal(size=(_BATCH, 4))).as_matrix()
        mount = np.where(kind < 0.25, anyhow, np.where(kind < 0.4, spun, slight))
        changes, unturn = np.tile(np.eye(17), (_BATCH, 1, 1)), np.eye(17)
        for first in (2, 7, 12):
            changes[:, first : first + 3, first : first + 3] = mount
        unturn[np.ix_([2, 7], [2, 7])] = [[0, 1], [-1, 0]]
        changes = unturn @ changes @ unturn.T
        # The east parts, and the down parts of the two vectors that a mirror reverses.
        changes[mirrored] *= np.where(np.isin(range(17), [5, 6, 7, 8, 9, 11, 12]), -1, 1)
        return changes.astype(np.float32)


def loss(outputs: Tensor, labels: Tensor, label_errors: Tensor) -> Tensor:
    """The negative log likelihood of the mean error over each span, under a law with long tails."""
    outputs, labels = outputs[:, _UNSCORED:], labels[:, _UNSCORED:]
    # An unknown velocity may have NaN in its north part alone.
    misses, unknown = outputs[..., :3] - labels.nan_to_num(), labels[..., ::2].isnan().float()
    series = torch.cat([misses, (2 * outputs[..., 3:].clamp(-4, 2)).exp(), unknown], -1).transpose(1, 2)
    total = outputs.new_zeros(())
    for span, label_error in zip(_SPANS, label_errors.T, strict=True):
        means = functional.avg_pool1d(series, span, (span + 1) // 2)
        squares = torch.stack([means[:, 0] ** 2 + means[:, 1] ** 2, means[:, 2] ** 2], 1)
        # The errors of neighbouring outputs are much alike, so they average out slowly.
        variances = means[:, 3:5] * span**-0.4 + label_error[:, None, None] ** 2
        each = 2 * (squares / variances + 0.1).sqrt() + variances.log() * torch.tensor([[1.0], [0.5]])
        # Weighted by the deviation, or the easy stretches would take all the effort (Seitzer et al., ICLR 2022).
        total = total + (each * variances.detach() ** 0.25 * (means[:, 5:] == 0)).mean()
    return total


class _Muon:
    """Momentum made orthogonal (Jordan et al., 2024), which needs under half as many updates as Adam here.

    torch's own takes each matrix by itself and in 16 bits, which on a CPU costs as much as the gradient.
    """

    def __init__(self, matrices: list[Tensor]) -> None:
        self._matrices = matrices
        self._momentum = torch.zeros(len(matrices), *np.max([matrix.shape for matrix in matrices], axis=0))

    @torch.no_grad()
    def step(self, rate: float) -> None:
        gradients = torch.zeros_like(self._momentum)
        for padded, matrix in zip(gradients, self._matrices, strict=True):
            padded[: matrix.shape[0], : matrix.shape[1]] = matrix.grad
        steps = gradients.lerp(self._momentum.lerp_(gradients, 0.1), 0.9)
        steps /= steps.norm(dim=(1, 2), keepdim=True) + 1e-9
        for _ in range(5):
            square = steps @ steps.mT
            steps = torch.baddbmm(
                steps, torch.baddbmm(square, square, square, beta=-4.775, alpha=2.0315), steps, beta=3.4445
            )
        for step, matrix in zip(steps, self._matrices, strict=True):
            matrix.mul_(1 - rate * _DECAY).sub_(step[: matrix.shape[0], : matrix.shape[1]], alpha=rate)


def _objective(model: Model, features: Tensor, labels: Tensor, label_errors: Tensor) -> Tensor:
    return loss(model(features), labels, label_errors)


_compiled_objective = torch.compile(_objective, dynamic=False)


def fitted(examples: Sequence[Example], seed: int, updates: int = UPDATES) -> Model:
    torch.manual_seed(seed)
    stretches, model = Stretches(examples, np.random.default_rng(seed)), Model()
    weights = list(model.parameters())
    muon = _Muon([each for each in weights if each.ndim == 2 and len(each) > 3])
    adam = torch.optim.Adam([each for each in weights if each.ndim == 1 or len(each) <= 3], fused=True)
    for update in range(updates):
        share = min((update + 1) / 20, 1, 1.4 * (1 - update / updates))
        adam.param_groups[0]["lr"] = share * _ADAM_RATE
        model.zero_grad()
        _compiled_objective(model, *stretches.batch()).backward()
        torch.nn.utils.clip_grad_norm_(weights, 1.0, foreach=True)
        adam.step()
        muon.step(share * _MUON_RATE)
    return model
