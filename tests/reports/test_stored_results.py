"""A stored result that lacks a key is damaged. A fault in mcsim's own code is not called so."""

import json
from pathlib import Path

import pytest

import mcsim


def calibrate(**options):
    return mcsim.calibrate(
        "resistance-load", solve="variables.su.mean", target_beta=3, out="out", **options
    )


READERS = [lambda: calibrate(resume=True), lambda: mcsim.figures("out")]


@pytest.mark.slow
@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda result: result.pop("seed"), "is damaged: it lacks 'seed'"),
        (lambda result: result["limit_states"]["bearing"].pop("factors"), "lacks 'factors'"),
        (lambda result: result.update(limit_states=[1]), "cannot be read"),
    ],
)
def test_damage_is_named(read, damage, message):
    calibrate()
    manifest = json.loads(Path("out/run.json").read_text())
    damage(manifest["result"])
    Path("out/run.json").write_text(json.dumps(manifest))
    with pytest.raises(mcsim.InputError, match=message):
        read()


@pytest.mark.parametrize("read", READERS)
def test_a_key_error_in_mcsim_is_not_called_damage(read, monkeypatch):
    calibrate()
    monkeypatch.setattr(mcsim.Calibration, "_tables", lambda result: {}["ours"])
    with pytest.raises(KeyError, match="ours"):
        read()


def test_a_result_that_is_read_back_holds_plain_dictionaries():
    first, again = calibrate(), calibrate(resume=True)
    assert again.to_dict() == first.to_dict() and type(again.limit_states["bearing"]) is dict
