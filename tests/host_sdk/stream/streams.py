"""Streams to test the decoder on."""

import warnings
from functools import cache

import numpy as np

import epochlet
from epochlet._engines.host import Host
from epochlet._engines.in_process import feed
from epochlet._settings.loading import load_settings
from epochlet._settings.node_setup import Setup
from epochlet._stream.descriptor import Input

G = Input(kind="acceleration", unit="g", scale=8 / 32768)
MV = Input(kind="ecg", unit="mV", scale=0.001)


def setup_of(profile="motor,tremor", node="wrist", **changes):
    ecg = profile == "ecg"
    return Setup(load_settings(profile, None, changes), node, 250 if ecg else 100, [MV] if ecg else [G] * 3)


def noise(seconds, seed=0):
    return np.random.default_rng(seed).integers(-900, 900, (round(100 * seconds), 3)).astype(np.int16)


def start_node(setup, boot=0):
    """A node, and the list to which it adds each frame."""
    frames = []
    node_class = Host().firmware.module("epochlet_node.node").Node
    return node_class(setup.node_config, lambda frame, length: frames.append(bytes(frame[:length])), boot), frames


def frames_of(*blocks, setup=None, boot=0, finish=True):
    node, frames = start_node(setup or setup_of(), boot)
    for block in blocks:
        feed(node, block)
    if finish:
        node.finish()
    return frames


@cache
def valid_frames(profile="motor,tremor"):
    """Two and a half minutes, with two repeats of the descriptor."""
    if profile != "ecg":
        return tuple(frames_of(noise(150)))
    from epochlet._replay.synthetic import ecg

    samples = np.rint(1000 * ecg(np.arange(150 * 250) / 250, np.random.default_rng(0))).astype(np.int16)
    return tuple(frames_of(samples, setup=setup_of("ecg")))


def decoded(*chunks):
    """The tables, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tables = epochlet.decode(b"".join(chunks))
    return tables, [str(warning.message) for warning in caught if warning.category is epochlet.EpochletWarning]


def gaps_in(tables, *columns):
    rows = tables["gaps"][["cause", *columns]].astype(object)
    return [tuple(row) for row in rows.where(rows.notna(), None).to_numpy()]
