"""Saving and showing results. The files in format1/ were written by release 0.1.0 and must never be changed."""

import dataclasses
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from arrays import DATA, chain_around, typical

import enterprise_gx2 as gx

FORMAT_1 = Path(__file__).parent.parent / "format1"


@pytest.fixture(scope="module")
def results(stat):
    options = {"rng": 0, "progress": False, "workers": 1}
    return {
        "pvalue": stat.pvalue(typical(stat)),
        "predictive": gx.posterior_pvalue(stat, chain_around(stat, 20), progress=False),
        "scramble": gx.scramble(
            stat, typical(stat), "sky", size=20, max_match=np.float32(0.5), weighted=np.True_, **options
        ),
        "frequentist": gx.frequentist_pvalue(stat, realizations=3, **options),
    }


KINDS = ["pvalue", "predictive", "scramble", "frequentist"]


@pytest.mark.parametrize("kind", KINDS)
def test_round_trip(results, kind, tmp_path):
    result = results[kind]
    result.save(tmp_path / "r.h5")
    loaded = gx.load_result(str(tmp_path / "r.h5"))
    np.testing.assert_equal(dataclasses.asdict(loaded), dataclasses.asdict(result))
    assert repr(loaded) == repr(result)
    assert loaded.versions["numpy"] == np.__version__
    with pytest.raises(dataclasses.FrozenInstanceError):
        loaded.pvalue = 0


@pytest.mark.parametrize("kind", KINDS)
def test_format_1_opens_whole(results, kind):
    loaded = gx.load_result(FORMAT_1 / f"{kind}.h5")
    assert loaded.pvalue == pytest.approx(results[kind].pvalue, rel=2e-3)
    assert loaded.versions["enterprise_gx2"] == "0.1.0"
    assert repr(loaded).splitlines()[0] == repr(results[kind]).splitlines()[0]
    with h5py.File(FORMAT_1 / f"{kind}.h5") as file:
        stored = {**file.attrs, **{name: file[name][()] for name in file if name != "json"}}
    for name in stored.keys() - {"format", "format_version", "kind"}:
        np.testing.assert_equal(getattr(loaded, name), stored[name])


def test_format_1_checkpoint_continues(demo, tmp_path):
    """This also pins the fingerprint of an ENTERPRISE model, which checkpoints depend on."""
    path, options = shutil.copyfile(FORMAT_1 / "checkpoint.h5", tmp_path / "c"), {"samples": 200, "progress": False}
    with h5py.File(path) as file:
        done, values = file["done"][()], file["values"][()]
    resumed = gx.posterior_pvalue(demo[0], DATA / "chain", checkpoint=path, **options)
    assert 0 < done.sum() < 200
    assert resumed.logps[done].tolist() == values[done, 1].tolist()
    np.testing.assert_allclose(resumed.logps, gx.posterior_pvalue(*demo, **options).logps, atol=2e-3)


def test_files_are_not_overwritten_unasked(results, tmp_path):
    (tmp_path / "r").write_text("mine")
    for write in (results["predictive"].save, results["predictive"].to_csv):
        with pytest.raises(gx.InputError, match="exists"):
            write(tmp_path / "r")
    assert (tmp_path / "r").read_text() == "mine"
    results["pvalue"].save(tmp_path / "r", overwrite=True)
    assert gx.load_result(tmp_path / "r").logp == results["pvalue"].logp
    assert [path.name for path in tmp_path.iterdir()] == ["r"]


def test_files_that_are_not_results(tmp_path):
    with h5py.File(shutil.copyfile(FORMAT_1 / "pvalue.h5", tmp_path / "newer"), "r+") as file:
        file.attrs["format_version"] = 3
    (tmp_path / "cut").write_bytes((FORMAT_1 / "pvalue.h5").read_bytes()[:900])
    for path, message in [
        (tmp_path / "newer", "Upgrade"),
        (tmp_path / "cut", "damaged"),
        (FORMAT_1 / "checkpoint.h5", "not a result"),
    ]:
        with pytest.raises(gx.InputError, match=message):
            gx.load_result(path)


def test_notebook_tables_escape_names():
    html = gx.FitResult({"<b>&": 1.0}, -3.0, True)._repr_html_()
    assert "<th>&lt;b&gt;&amp;</th><td>1.000</td>" in html
