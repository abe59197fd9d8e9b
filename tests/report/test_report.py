"""The report, on small simulated arrays."""

import html
import re

import numpy as np
import pytest
from arrays import chain_around, common, draw, fourier_products, pta, red
from enterprise.signals import utils

import enterprise_gx2 as gx
from enterprise_gx2.report._latex import escape
from enterprise_gx2.report._numbers import in_latex, in_text

pytestmark = pytest.mark.filterwarnings("ignore::enterprise_gx2.AccuracyWarning")

QUIET = {"progress": False, "workers": 1}
NAME = r"<b>$x_$&\%"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Every pulsar's name has characters that HTML, LaTeX or matplotlib would act on."""
    names, *products = fourier_products(count=5)
    stat = gx.DetectionStatistic.from_fourier_products([NAME + name for name in names], *products, gw_components=4)
    chain, folder = chain_around(stat, 12), tmp_path_factory.mktemp("report") / "new"
    with pytest.warns((gx.InputWarning, gx.AccuracyWarning)) as log:
        report = gx.detection_report(
            stat, chain | {"<i>": chain["gw_gamma"]}, folder, part_samples={"bins": 3}, **QUIET
        )
    return stat, chain, folder, report, [str(entry.message) for entry in log]


def test_its_numbers_are_those_of_the_analyses(made):
    stat, chain, folder, report, _ = made
    assert gx.load_result(folder / "pvalue.h5").pvalue == gx.posterior_pvalue(stat, chain, **QUIET).pvalue
    assert gx.load_result(folder / "bayes_factor.h5").value == gx.bayes_factor(stat, chain, **QUIET).value
    assert (len(report.results), len(report.results["bins"].rows), report.skipped) == (6, 3, {})
    pdfs = [path.read_bytes() for path in folder.glob("*.pdf")]
    assert [b"/Type3" in pdf for pdf in pdfs] == [False] * 9


def test_the_page_leads_with_the_answer_and_each_warning_once(made):
    *_, report, warned = made
    page, main = report.page.read_text(), report.results["pvalue"]
    top = html.unescape(page[: page.index("<h2")])
    assert f"{main.sigma:.2f} sigma" in top
    assert [top.count(message) for message in report.warnings] == [1] * len(warned)
    assert "<i>" in report.warnings[0]
    captions = re.findall("<figcaption>(.*?)</figcaption>", page)
    assert [bool(re.search(r"\d+ samples", caption)) for caption in captions] == [True] * 9
    assert set(re.findall('src="([^:]*):', page)) == {"data"}


def test_names_stay_text(made):
    _, _, folder, report, _ = made
    page = report.page.read_text()
    assert "<b>" not in page
    assert "<i>" not in page
    assert NAME in html.unescape(page)
    assert escape(NAME) == r"\textless{}b\textgreater{}\$x\_\$\&\textbackslash{}\%"
    assert f"Without {escape(NAME)}SIM" in (folder / "table.tex").read_text()


def test_numbers_are_rounded_to_their_errors():
    assert in_text(np.log(8.336e-4), 0.065) == "(8.34 ± 0.54) × 10⁻⁴"
    assert in_latex(np.log(8.336e-4), 0.065) == r"$(8.34 \pm 0.54) \times 10^{-4}$"
    assert in_latex(np.log(189.7), 0.07) == r"$190 \pm 13$"
    assert in_latex(-1000 * np.log(10) + np.log(2), np.nan) == r"$2.00 \times 10^{-1000}$"


def test_another_runs_folder_is_refused(made):
    stat, chain, folder, _, _ = made
    before = (folder / "report.html").read_bytes()
    with pytest.raises(gx.InputError, match="another run, which differs in its model or data.*overwrite=True"):
        gx.detection_report(stat.with_dstype("NP"), chain, folder, **QUIET)
    assert (folder / "report.html").read_bytes() == before


def test_parts_are_skipped_with_their_reason_and_a_run_continues(psrs, tmp_path, monkeypatch):
    ptas = [pta(psrs, red(), common(utils.monopole_orf(), name="clock"), common(orf)) for orf in (None, utils.hd_orf())]
    stat, points = gx.DetectionStatistic(*ptas), [draw(*ptas, seed=seed) for seed in range(3)]
    chain = {name: [point[name] for point in points] for name in points[0]}
    (tmp_path / "bins.pdf").write_text("mine")
    with pytest.raises(gx.InputError, match="already has bins.pdf"):
        gx.detection_report(stat, chain, tmp_path, **QUIET)
    first = gx.detection_report(stat, chain, tmp_path, overwrite=True, **QUIET)
    assert list(first.results) == ["pvalue", "bayes_factor"]
    assert first.page.read_text().count("need an uncorrelated null") == 4
    assert not (tmp_path / "bins.pdf").exists()
    (tmp_path / "checkpoints/bayes_factor.h5").write_text("junk")
    with pytest.raises(gx.InputError, match="damaged"):
        gx.detection_report(stat, chain, tmp_path, **QUIET)
    monkeypatch.setattr("enterprise_gx2.analyses._predictive._significance", lambda *_: 1 / 0)
    assert gx.detection_report(stat, chain, tmp_path, overwrite=True, **QUIET).to_dict() == first.to_dict()
    fewer = gx.detection_report(stat, chain, tmp_path, part_samples={"bayes_factor": 2}, overwrite=True, **QUIET)
    assert len(fewer.results["bayes_factor"].rows) == 2
