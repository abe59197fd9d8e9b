"""Pulsar, noise and parameter files."""

import json
import pickle
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from arrays import DATA, common, draw, fourier_statistic, noise_of, pta, red

import enterprise_gx2 as gx
from enterprise_gx2.io import read_parameters, uses_tnequad

NOISE = {"A_x_efac": 1.25, "A_x_log10_t2equad": -7.5, "B_y_efac": 1.0, "B_y_log10_ecorr": -6.0}
TEXT = json.dumps({**NOISE, "A_red_noise_gamma": 3.0, "note": "r\xe9sum\xe9"}, indent=1, ensure_ascii=False)


def write_release_hdf5(psr, path):
    """The 15-year release's layout, with the TOAs out of order as there."""
    order = np.random.default_rng(0).permutation(len(psr.toas))
    per_toa = {"TOAs in seconds": psr.toas, "Raw TOAs in seconds": psr.toas, "TOA uncertainties": psr.toaerrs}
    per_toa |= {"Residuals": psr.residuals, "Radio frequencies": psr.freqs, "Design matrix": psr.Mmat}
    per_toa |= {f"Flags/{name}": values.astype("S") for name, values in psr.flags.items()}
    per_toa["Telescope names"] = psr.telescope.astype("S")
    with h5py.File(path, "w") as file:
        file.update({name: values[order] for name, values in per_toa.items()})
        file.update(
            {
                "Name": np.array([psr.name], "S"),
                "Pulsar sky position": psr.pos,
                "RAJ": psr.phi,
                "DECJ": np.pi / 2 - psr.theta,
            }
        )
        file.update({"Fit parameters": np.array(psr.fitpars, "S"), "Set parameters": np.array(["PSR"], "S")})
        file.create_group("DMX/DMX_0001").attrs.update(DMX=0.5, fit=True)


def test_hdf5_and_feather_give_the_same_statistic(psrs, tmp_path):
    write_release_hdf5(psrs[0], tmp_path / "a.hdf5")
    for psr in psrs[1:]:
        psr.save_feather(str(tmp_path / f"{psr.name}.feather"))
    loaded = gx.load_pulsars([tmp_path / "a.hdf5", str(tmp_path / "*.feather")])
    assert loaded[0].dmx == {"DMX_0001": {"DMX": 0.5, "fit": True}}
    assert gx.load_noise(loaded[1:]) == noise_of(psrs[1:])
    with pytest.raises(gx.InputError, match="SIM0 hold no noise"):
        gx.load_noise(loaded)
    loaded[0].noisedict = psrs[0].noisedict
    want, got = (gx.DetectionStatistic(pta(array, red(), common())) for array in (psrs, loaded))
    params = draw(pta(psrs, red(), common()))
    assert (got.statistic(params), got.fingerprint) == (want.statistic(params), want.fingerprint)


def test_pickled_pulsars_need_an_opt_in(psrs, tmp_path):
    (tmp_path / "all.pkl").write_bytes(pickle.dumps(psrs))
    with pytest.raises(gx.InputError, match="allow_pickle"):
        gx.load_pulsars(tmp_path)
    assert [psr.name for psr in gx.load_pulsars(tmp_path, allow_pickle=True)] == ["SIM0", "SIM1", "SIM2"]


@pytest.fixture
def timing_files(tmp_path):
    """Simulated barycentric TOAs of a 1 Hz pulsar, which need no clock or ephemeris download."""
    par = "PSR J0000+0000\nRAJ 01:00:00\nDECJ 10:00:00\nF0 1 1\nPEPOCH 55000\nDM 0\n"
    par += "EPHEM builtin\nCLK TT(TAI)\nUNITS TDB\n"
    (tmp_path / "J0000+0000_v1.par").write_text(par)
    rows = "".join(f"toa 1400 {55000 + 30 * i}.0 2.0 @ -f simulated\n" for i in range(12))
    (tmp_path / "J0000+0000.tim").write_text("FORMAT 1\n" + rows)
    return tmp_path


@pytest.mark.filterwarnings("ignore")
def test_par_and_tim_through_pint(timing_files):
    from astropy.utils import data, iers

    with data.conf.set_temp("allow_internet", False), iers.conf.set_temp("auto_download", False):
        (psr,) = gx.load_pulsars(timing_files, timing_package="pint", planets=False)
    assert psr.name == "J0000+0000"
    np.testing.assert_allclose(np.diff(psr.toas), 30 * 86400.0)
    np.testing.assert_allclose(psr.toaerrs, 2e-6)


def test_par_and_tim_without_a_timing_package(timing_files, monkeypatch):
    monkeypatch.setattr("enterprise.pulsar.pint", None)
    monkeypatch.setattr("enterprise.pulsar.t2", None)
    with pytest.raises(gx.InputError, match="pip install pint-pulsar"):
        gx.load_pulsars(timing_files)


def test_bad_pulsar_files(tmp_path):
    with pytest.raises(gx.InputError, match="No pulsar files"):
        gx.load_pulsars(tmp_path)
    for name in ("a", "b"):
        shutil.copyfile(DATA / "pulsars/SIM01.feather", tmp_path / f"{name}.feather")
    with pytest.raises(gx.InputError, match="SIM01 is in both"):
        gx.load_pulsars(tmp_path)
    (tmp_path / "a.feather").write_text("not a table")
    with pytest.raises(gx.InputError, match="Cannot read a pulsar from .*a.feather"):
        gx.load_pulsars(tmp_path)


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1")),
        ("# made in June\n" + TEXT.replace("\n", "\r\n\r\n")).encode(),
        TEXT.replace("1.25", '"1.25"').encode(),
    ],
)
def test_noise_as_people_save_it(tmp_path, content):
    (tmp_path / "noise.json").write_bytes(content)
    assert gx.load_noise(tmp_path / "noise.json") == NOISE


def test_one_noise_file_per_pulsar(tmp_path):
    for name in "AB":
        (tmp_path / f"{name}.json").write_text(
            json.dumps({"name": name, **{k: v for k, v in NOISE.items() if k[0] == name}})
        )
    assert gx.load_noise(str(tmp_path)) == NOISE
    (tmp_path / "C.json").write_text('{"A_x_efac": 2}')
    with pytest.raises(gx.InputError, match="A_x_efac twice"):
        gx.load_noise(tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("t2equad", "equad"), "ambiguous.*log10_tnequad.*log10_t2equad"),
        (TEXT.replace("1.25", "1,25"), "line 2 is not valid JSON.*decimal points"),
        (TEXT.replace("1.25", '"1,25"'), "A_x_efac is '1,25'"),
        (TEXT.replace("1.25", "NaN"), "A_x_efac is nan"),
        (TEXT.replace("B_y_efac", "A_x_efac"), "twice"),
        ('{"gw_gamma": 4}', "no white-noise values"),
        ("[1]", "JSON object"),
    ],
)
def test_bad_noise_files(tmp_path, text, message):
    Path(tmp_path / "noise.json").write_text(text)
    with pytest.raises(gx.InputError, match=message):
        gx.load_noise(tmp_path / "noise.json")


def test_the_equad_convention_is_told_from_the_names():
    mixed = {**NOISE, "B_y_log10_tnequad": -7.0}
    assert (uses_tnequad(mixed, ["A"]), uses_tnequad(mixed, ["B"])) == (False, True)
    with pytest.raises(gx.InputError, match="two EQUAD conventions"):
        uses_tnequad(mixed, ["A", "B"])


def test_noise_files_that_disagree_on_a_key_which_is_not_white_noise(tmp_path):
    for name, gamma in (("A", 4.0), ("B", 5.5)):
        own = {key: value for key, value in NOISE.items() if key[0] == name}
        (tmp_path / f"{name}.json").write_text(json.dumps({**own, "gw_gamma": gamma, f"{name}_dm_gp_gamma": gamma}))
    assert gx.load_noise(tmp_path) == gx.load_noise(sorted(tmp_path.iterdir())) == NOISE
    everything = read_parameters(tmp_path)
    assert (everything["B_dm_gp_gamma"], everything["gw_gamma"]) == (5.5, "given twice, as 4.0 and 5.5")
    stat = fourier_statistic()
    with pytest.raises(gx.InputError, match="gw_gamma"):
        stat.statistic(dict.fromkeys(stat.param_names, -14.0) | everything)


def test_noise_from_a_dict_or_one_pulsar(psrs):
    assert gx.load_noise(NOISE | {"A_red_noise_gamma": np.ones(2)}) == NOISE
    assert gx.load_noise(psrs[0]) == noise_of(psrs[:1])
    assert gx.load_noise([psrs[0], NOISE]) == noise_of(psrs[:1]) | NOISE
    for source, message in ((3.5, "A float holds no noise"), ([], "no white-noise"), ({"A_efac": None}, "is None")):
        with pytest.raises(gx.InputError, match=message):
            gx.load_noise(source)


def test_limits_of_json(tmp_path):
    path = tmp_path / "noise.json"
    path.write_text('{"a":' * 100_000 + "1" + "}" * 100_000)
    with pytest.raises(gx.InputError, match="100 levels of nesting"):
        gx.load_noise(path)
    path.write_text(json.dumps(NOISE | {"note": '"[' * 500}))
    assert gx.load_noise(path) == NOISE
    path.write_text('{"A_x_efac": ' + "9" * 5000 + "}")
    with pytest.raises(gx.InputError, match="A_x_efac is inf"):
        gx.load_noise(path)
    with open(path, "w") as file:
        file.truncate(200_000_000)
    with pytest.raises(gx.InputError, match="limit of 20,000,000 characters"):
        gx.load_noise(path)
