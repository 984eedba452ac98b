"""Each network's training, made tiny: it learns, resumes to the same bits, and can be shipped."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
import torch

from framelets._npy import read_network
from framelets.restore.deconvolution import rounds
from framelets.restore.noise.trained.estimator import PACKAGED
from framelets.restore.rules.learned.weights import FOLDER
from training import command
from training.loop.configurations import CONFIGURATIONS
from training.storage import Run
from training.synthetic import shaded_objects, textures

FEW_EXAMPLES = {"sides": {32: 1}, "shard_images": 16, "batch": 8}


@pytest.fixture(autouse=True)
def _few_textures(monkeypatch):
    bank, fields = textures._texture_bank, shaded_objects._field_bank
    monkeypatch.setattr(textures, "_texture_bank", lambda number: bank(number // 140 * 140))
    monkeypatch.setattr(shaded_objects, "_field_bank", lambda slope, _: fields(slope, 0))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return Run(tmp_path_factory.mktemp("training"), share=0, processes=1)


def tiny(name, steps, rate=2e-3, **changes):
    whole = CONFIGURATIONS[name]
    short = replace(
        whole.optimisation, steps=steps, checkpoint_steps=steps // 2, learning_rate=rate
    )
    return replace(whole, optimisation=short, **changes)


def trained_twice(name, configuration, run):
    """Train in one go, and again with a stop halfway. Return the first's scores."""
    weights = run.folder / f"{name}.npz"
    scores = [each.scores for each in command.train_network(name, configuration, run)]
    whole = read_network(shutil.move(weights, run.folder / f"{name}-whole.npz"))
    weights.with_suffix(".pt").unlink()
    next(command.train_network(name, configuration, run))
    assert len(list(command.train_network(name, configuration, run))) == 1
    np.testing.assert_equal(read_network(weights), whole)
    return scores


def assert_like_the_shipped(path, shipped):
    ours, theirs = read_network(path), read_network(shipped)
    assert ours.architecture == theirs.architecture
    layouts = [{k: (v.shape, v.dtype) for k, v in own.weights.items()} for own in (ours, theirs)]
    assert layouts[0] == layouts[1]


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("grey", {"data": CONFIGURATIONS["grey"].data._replace(pixels=128**2), "start": None}),
        ("mosaic", {"pixels": 2 * 48**2, "start": None}),
        ("volume", {"stack_voxels": 10_000}),
    ],
)
def test_a_rule(name, changes, run):
    early, late = trained_twice(name, tiny(name, 6, held_out=3, **changes), run)
    assert sum(late.values()) > sum(early.values())
    assert_like_the_shipped(run.folder / f"{name}.npz", FOLDER / f"{name}.npz")


def test_a_network_of_the_nonlocal_rule(run):
    name, data = "nonlocal_grey", CONFIGURATIONS["nonlocal_grey"].data._replace(pixels=2 * 80**2)
    small = CONFIGURATIONS[name].architecture._replace(widths=(16, 16, 16))
    early, late = trained_twice(name, tiny(name, 6, data=data, architecture=small), run)
    assert late["generated gain"] > early["generated gain"]


def test_the_estimator(run):
    early, late = trained_twice("estimator", tiny("estimator", 8, 0.02, **FEW_EXAMPLES), run)
    assert late["spectrum"] < early["spectrum"]
    assert_like_the_shipped(run.folder / "estimator.npz", PACKAGED.path)


def test_the_bias_network(run):
    early, late = trained_twice("bias", tiny("bias", 8, 0.02, batch=4), run)
    assert late["shots gain"] != early["shots gain"]
    assert_like_the_shipped(run.folder / "bias.npz", FOLDER / "bias.npz")


@pytest.mark.parametrize("name", ["photons", "photon_volume"])
def test_a_network_for_deconvolution(name, run, monkeypatch):
    monkeypatch.setitem(rounds._LEARNED_STEPS, CONFIGURATIONS[name].ndim, (4, 4, 4))
    configuration = tiny(name, 4, 0.02, batch=1, shard_steps=2)
    early, late = trained_twice(name, configuration, run)
    assert late["gain"] != early["gain"]
    assert_like_the_shipped(run.folder / f"{name}.npz", FOLDER / f"{name}.npz")


def test_a_run_is_recorded_and_is_not_resumed_with_other_options(run):
    configuration = tiny("estimator", 4, **FEW_EXAMPLES)
    report = next(command.train_network("recorded", configuration, run))
    record = read_network(run.folder / "recorded.npz").training
    assert (record["seed"], record["step"], record["of"]) == (run.seed, 2, 4)
    assert record["validation"] == report.scores
    assert re.fullmatch("[0-9a-f]{10,}(-dirty)?|unknown", record["commit"])
    with pytest.raises(SystemExit, match="other options"):
        next(command.train_network("recorded", configuration, replace(run, without="raw")))


def test_the_command_passes_on_its_options(monkeypatch, tmp_path, capsys):
    def train_network(name, configuration, run):
        yield configuration.optimisation.steps, {name: run.seed}

    monkeypatch.setattr(command, "train_network", train_network)
    monkeypatch.setattr(torch, "set_flush_denormal", bool)  # It would outlast the test.
    command.main(["quick", str(tmp_path), "--steps=7", "--seed=3"])
    assert capsys.readouterr().out.split()[1::3] == ["7,", "quick"]


def test_the_rule_for_signals(run):
    untrained = tiny("signal", 16, start=None, batch_samples=4096, held_out=2)
    early, late = trained_twice("signal", untrained, run)
    assert sum(late.values()) > sum(early.values()) > 0
    assert_like_the_shipped(run.folder / "signal.npz", FOLDER / "signal.npz")
