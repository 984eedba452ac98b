"""What a network is shown at each step, and how it is marked."""

import functools

import numpy as np
import samples
import shots
import stacks
import subjects
import torch
from model import Network
from PIL import Image
from volume_model import Given, VolumeNetwork

from framelets.restore.channels import OPPONENT
from framelets.restore.noise.bands import BandNoise

HELD_OUT, SIGMA = 40, 25
APERTURE, FLUX_WEIGHT, FLASH_WEIGHT, HARM_WEIGHT = 9, 20, 15, 6
FLOOR = 0.01  # It keeps nearly flat crops from outweighing the others.
_REPEATS = (0, 101, 307)  # A stack takes longer to make than to learn from, so it comes again.


def _psnr(squares):
    return np.mean(-10 * np.log10(np.multiply(squares, (SIGMA / 255) ** 2)))


def _held_out(options, drawn):
    (folder := options.run / "held-out").mkdir(exist_ok=True)
    return drawn(folder, options.seed + 1, options.share / 100), np.random.default_rng(0)


class Images:
    def __init__(self, options):
        self.network, self._options = Network(options.network), options
        count = self.network.components
        self._pools = subjects.drawn(options.run, options.seed, options.share)
        self._shots = shots.taken(options.run, count, options.seed, options.share)
        pools, rng = _held_out(options, subjects.drawn)
        self.sets = {
            "generated": [subjects.crop(rng, pools, count, (128, 128), 1) for _ in range(HELD_OUT)]
        }
        for folder in options.validation:
            if not (files := sorted(folder.glob("*.png"))):
                raise SystemExit(f"{folder} holds no PNG files")
            images = (Image.open(file).convert("L" if count == 1 else "RGB") for file in files)
            self.sets[folder.name] = [np.moveaxis(np.atleast_3d(each), 2, 0) for each in images]

    @staticmethod
    def _errors(network, sample):
        """Return each crop's mean squared error, relative to its noise."""
        shares = np.square([[each.sigma for each in crop] for crop in sample.noises])
        wrong = network(sample.noisy, sample.noises) - torch.from_numpy(sample.clean)
        squares = wrong.square().mean((2, 3))
        for crop in np.flatnonzero(sample.is_sky):  # Astronomers measure the sum around a star.
            means = torch.nn.functional.avg_pool2d(wrong[:, crop], APERTURE, 1, APERTURE // 2)
            squares[:, crop] += FLUX_WEIGHT * means.square().mean((1, 2))
        return (squares.T * torch.tensor(shares / shares.sum(1, keepdims=True))).sum(1)

    def loss(self, step):
        rng = np.random.default_rng((self._options.seed, step))
        sample = samples.batch(rng, self._options.network, self._pools, self._shots)
        loss = torch.log(self._errors(self.network, sample) + FLOOR).mean()
        return loss * min(4 * sample.clean[0].size / samples.PIXELS, 1)

    def score(self, network, pictures):
        """Return the mean PSNR on some pictures (channel, row, column), with white noise."""
        rng, squares = np.random.default_rng(0), []
        for picture in pictures:
            clean = (
                np.float32(np.tensordot(OPPONENT, picture, 1) if len(picture) == 3 else picture)
                / SIGMA
            )
            noisy = clean + rng.standard_normal(clean.shape, np.float32)
            sample = samples.Sample(clean, noisy, [BandNoise(1.0)] * len(clean))
            squares.append(float(self._errors(network, samples.joined([sample]))))
        return _psnr(squares)


class Volumes:
    def __init__(self, options):
        self.network, self._seed = VolumeNetwork(), options.seed
        self._pools = stacks.drawn(options.run, options.seed, options.share)
        self._example = functools.lru_cache(sum(_REPEATS))(self._made)
        pools, rng = _held_out(
            options, lambda folder, seed, share: stacks.drawn(folder, seed, 4 * share)
        )
        self.sets = {
            f"{kind}s": [
                stacks.subject(rng, pools, kind, (16, 64, 64)) for _ in range(HELD_OUT // 3)
            ]
            for kind in ("volume", "film")
        }
        self.sets |= {file.stem: [np.load(file)] for file in options.validation}

    def _made(self, number):
        stack = stacks.stack(np.random.default_rng((self._seed, number)), self._pools)
        given = Given.of(stack.noisy, stack.noise)
        return (
            given,
            torch.from_numpy(stack.clean / given.unit),
            stack.kind,
            torch.from_numpy(stack.flash),
        )

    def _loss(self, given, clean, kind, flash):
        result, first = self.network(given), given.images[0]
        weights = 1 + FLASH_WEIGHT * flash / (1 + FLASH_WEIGHT * flash.mean((1, 2), keepdim=True))
        squares = (weights * (result - clean).square()).mean((1, 2)) + FLOOR / 2
        # Each slice counts by itself, but a flat one for little more than the others.
        loss = torch.log(squares + squares.mean() / 2).mean()
        ours, apart = ((x - clean).square().mean((1, 2)) + FLOOR / 10 for x in (result, first))
        loss = loss + HARM_WEIGHT * torch.log(ours / apart).relu().mean()
        if kind == "album":  # The image rule knows single pictures better.
            loss = loss + 3 * (result - first).square().mean() / squares.mean().detach()
        return loss * min(2 * clean.numel() / stacks.VOXELS, 1)

    def loss(self, step):
        numbers = {step - lag if step > lag else 1 + lag * 7919 % step for lag in _REPEATS}
        return sum(self._loss(*self._example(each)) for each in sorted(numbers)) / len(numbers)

    def score(self, network, cleans):
        """Return the mean PSNR on some stacks, with white noise."""
        rng, squares = np.random.default_rng(0), []
        for clean in (np.ascontiguousarray(each, "f4") / SIGMA for each in cleans):
            given = Given.of(clean + rng.standard_normal(clean.shape, np.float32), BandNoise(1.0))
            squares.append(np.mean((network(given).numpy() - clean) ** 2))
        return _psnr(squares)
