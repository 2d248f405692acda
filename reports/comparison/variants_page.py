"""compare.html: one sentence, one table and one plot."""

import os
from pathlib import Path
from urllib.parse import quote

from markupsafe import Markup

from reports.comparison import estimates, variants_text
from reports.comparison.margins import smallest_margin
from reports.comparison.variants import Comparison, Variant
from reports.pages.page import render_page
from reports.pages.plots import BLACK, BLUE, VERMILION
from reports.pages.points import Point, point_plot
from reports.record import Verdict
from reports.run.outputs import REPORT_NAME
from reports.statistics import MAIN


def variants_page(comparison: Comparison, folder: Path, closing: str) -> str:
    """`folder` is where the page will lie, for its links to the runs' reports."""
    return render_page(
        "comparison/variants.html",
        title="Comparison of variants",
        comparison=comparison,
        text=variants_text,
        estimates=estimates,
        plot=_plot(comparison),
        closing=closing,
        link=lambda run: "./" + quote(os.fsencode(os.path.relpath(run / REPORT_NAME, folder))),
    )


def _plot(comparison: Comparison) -> Markup:
    def point(number: int, variant: Variant, error_m: float) -> Point:
        margin, found = smallest_margin(variant), comparison.against_first(variant).get(MAIN)
        kind, colour = (
            ("The best", BLUE)
            if variant is comparison.best
            else ("Passed", BLACK)
            if variant.verdict is Verdict.PASS
            else ("Did not pass", VERMILION)
        )
        span = (error_m * found.low / found.ratio, error_m * found.high / found.ratio) if found else None
        return Point(str(number), 100 * margin.share if margin else None, error_m, kind, colour, span)

    return point_plot(
        "Tracking against stability",
        [point(n, v, error_m) for n, v in enumerate(comparison.variants, 1) if (error_m := v.typical(MAIN))],
        x_label="Smallest margin, in % of the customary 6 dB or 45°",
        y_label="mean position error, m",
        mark=("Customary margin", 100.0),
        unplaced="Margins not measured",
    )
