"""Par and tim files through PINT. The simulated TOAs are barycentric, and nothing is downloaded."""

import warnings
from decimal import Decimal

import numpy as np
import pytest
from astropy.utils import data, iers

import enterprise_gx2 as gx

# TCB runs faster than TDB by this fraction (IAU 2006 Resolution B3).
RATE = Decimal("1.550519768e-8")
PAR = "PSRJ {name}\nRAJ 01:00:00\nDECJ 10:00:00\nF0 {frequency} 1\nPEPOCH 55000\nDM 0\nEPHEM builtin\nCLK TT(TAI)\n"
BINARY = "BINARY T2\nPB 10\nA1 1e-9\nTASC 55000\nEPS1 0\nEPS2 0\n"


@pytest.fixture(autouse=True)
def _offline():
    with data.conf.set_temp("allow_internet", False), iers.conf.set_temp("auto_download", False):
        yield


def write(folder, lines="UNITS TDB\n", *, tcb=False, name="J0100+1000", tim=None):
    """A pulsar that turns once per second of TDB, and so has no residuals at whole days."""
    folder.mkdir(exist_ok=True)
    (folder / f"{name}.par").write_text(PAR.format(name=name, frequency=1 - RATE if tcb else 1) + lines)
    (folder / "backend.inc").write_text(
        "FORMAT 1\n" + "".join(f"toa 1400 {55000 + 30 * i}.0 2.0 @\n" for i in range(8))
    )
    (folder / (tim or f"{name}.tim")).write_text("FORMAT 1\nINCLUDE backend.inc\n")
    return folder


def load(source, **options):
    """The pulsars, and this package's warnings."""
    with warnings.catch_warnings(record=True) as log:
        warnings.simplefilter("always")
        pulsars = gx.load_pulsars(source, timing_package="pint", planets=False, **options)
    return pulsars, " ".join(str(entry.message) for entry in log if entry.category is gx.InputWarning)


@pytest.mark.parametrize(
    ("lines", "tcb", "options", "warning"),
    [
        ("EPHVER 5\n", True, {}, "converted to TDB"),
        ("TIMEEPH IF99\n#UNITS TDB\n", True, {}, "converted to TDB"),
        ("UNITS TCB\n", True, {"allow_tcb": True}, None),
        ("UNITS SI\n", True, {"allow_tcb": True}, None),
        ("EPHVER 5\nUNITS TDB\n", False, {"allow_tcb": True}, None),
        ("EPHVER 2\n", False, {}, None),
        ("", False, {}, "no UNITS line"),
        (BINARY + "UNITS TDB\n", False, {"allow_T2": True}, None),
    ],
)
def test_tempo2_conventions(tmp_path, lines, tcb, options, warning):
    """In the wrong time scale, the residuals would span 0.28 s."""
    (pulsar,), said = load(write(tmp_path, lines, tcb=tcb), **options)
    assert np.ptp(pulsar.residuals) < 1e-7
    assert warning in said if warning else said == ""


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ("UNITS TCB\n", {}, "TCB.*allow_tcb=True"),
        ("EPHVER 5\n", {"allow_tcb": False}, "without UNITS.*TCB"),
        ("UNITS TCB\n", {"allow_tcb": "raw"}, "True or False"),
        (BINARY, {}, "allow_T2=True"),
        ("", {"ephemeris": "DE440"}, "ephemeris is not a timing option. Did you mean ephem"),
        ("", {"allow_t2": True}, "Did you mean allow_T2"),
    ],
)
def test_refusals(tmp_path, lines, options, message):
    with pytest.raises(gx.InputError, match=message):
        load(write(tmp_path, lines), **options)


def test_the_timing_packages_error_is_the_cause(tmp_path):
    with pytest.raises(gx.InputError, match="PINT cannot read .*NONSENSE") as raised:
        load(write(tmp_path, "UNITS TDB\nBINARY NONSENSE\n"))
    assert "whole" not in str(raised.value)
    assert str(raised.value.__cause__) in str(raised.value)


def test_one_folder_per_pulsar(tmp_path):
    release = tmp_path / "release.par"
    release.mkdir()
    write(release / "J0100+1000.par", tim="J0100+1000_all.tim")
    write(release / "second", name="J0200+1000", tim="all.tim")
    for source in (release, release / "*"):
        pulsars, said = load(source)
        assert ([pulsar.name for pulsar in pulsars], said) == (["J0100+1000", "J0200+1000"], "")
    (release / "second/all.tim").rename(release / "second/J0300+1000.tim")
    with pytest.raises(gx.InputError, match="0 tim files"):
        load(release / "second")
    (release / "second/J0200+1000.par").unlink()
    assert "no par file in" in load(release)[1]
