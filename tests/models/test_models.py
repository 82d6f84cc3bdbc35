import numpy as np
import pytest
import scipy.special

from rtaf import SettingsError, models
from rtaf.kernels.jit import kernel
from rtaf.models import Model, input_names, named_inputs
from tools.fit import networks

MODEL = Model("trial", named_inputs("height", ("shape", 2)), 3)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("RTAF_MODELS", str(tmp_path))
    return tmp_path


@kernel
def _by_name(network, rows, room):
    inputs = rows[0]
    inputs.height, inputs.shape[1] = 0.5, -2.0
    models.respond(network, inputs.values, room)


def test_named_inputs_reach_the_network_as_they_did_in_the_fit(folder):
    rng = np.random.default_rng(0)
    layers = [rng.normal(size=shape).astype("f4") for shape in ((4, 40), (41, 16), (17, 3))]
    MODEL.save(folder, layers)
    room = models.room_for(network := MODEL.load())
    _by_name(network, np.zeros(1, MODEL.inputs), room)
    assert input_names(MODEL.inputs) == ["height", "shape[0]", "shape[1]"]
    expected = networks.respond(layers, np.array([0.5, 0, -2]))
    np.testing.assert_allclose(room[-1, :3], expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [(("width", ("shape", 2)), "height, width"), ((("shape", 2), "height"), "order")],
)
def test_weights_for_other_inputs_are_refused(folder, inputs, words):
    MODEL.save(folder, networks.blank(MODEL))
    with pytest.raises(SettingsError, match=words):
        MODEL._replace(inputs=named_inputs(*inputs)).load()


def test_weights_that_are_missing_or_of_another_version_are_refused(folder):
    with pytest.raises(SettingsError, match="RTAF_MODELS"):
        MODEL.load()
    np.savez(folder / "trial.npz", version=1)
    with pytest.raises(SettingsError, match="another version"):
        MODEL.load()


def test_softmax_matches_scipy_for_any_size():
    values = np.array([300, 299, -50, 301], np.float32)
    expected = scipy.special.softmax(values)
    models.softmax(values)
    np.testing.assert_allclose(values, expected, atol=1e-6)


def test_compress_is_near_the_logarithm_and_bounded():
    values = np.array([0, 0.5, 1, 2, np.inf], np.float32)
    models.compress(values)
    np.testing.assert_allclose(values[1:4], np.log([0.5, 1, 2]), atol=0.04)
    assert np.isfinite(values).all()


def test_fitting_learns_from_labels_that_only_rule_classes_out():
    rng = np.random.default_rng(0)
    classes = rng.integers(3, size=600)
    inputs = (100 + np.eye(3)[classes] + rng.normal(0, 0.1, (600, 3))).astype(np.float32)
    allowed = ~np.eye(3, dtype=bool)[(classes + rng.integers(1, 3, 600)) % 3]
    examples = [networks.Examples(inputs, (allowed,))]
    layers = networks.fit(MODEL, examples, networks.class_loss, rng, steps=200)
    assert np.mean(networks.respond(layers, inputs).argmax(axis=1) == classes) > 0.95
