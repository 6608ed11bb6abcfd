"""Render an evaluation as one self-contained HTML page."""

from base64 import b64encode

from jinja2 import Environment, PackageLoader, StrictUndefined

from gaitcore.evaluation import plots
from gaitcore.evaluation.bootstrap import METRIC_LABELS, format_metric
from gaitcore.evaluation.experiment import Evaluation
from gaitcore.evaluation.methods import DUMMY_METHODS, METHODS
from gaitcore.evaluation.protocols import PROTOCOLS
from gaitcore.evaluation.service_model import SERVICE_ROWS


def render_report(evaluation: Evaluation, title: str) -> str:
    """Return the report's HTML, with its plots embedded."""
    models = list(dict.fromkeys(model for _, model in evaluation.estimates))
    pictures = {}
    for model in [model for model in models if model not in DUMMY_METHODS]:
        by_protocol = {
            key[0]: each for key, each in evaluation.estimates.items() if key[1] == model
        }
        pictures[model] = (plots.curves(by_protocol), plots.confusion_matrices(by_protocol))
    pages = Environment(
        loader=PackageLoader("gaitcore.evaluation", ""), autoescape=True, undefined=StrictUndefined
    )
    pages.filters["image"] = lambda svg: (
        f"data:image/svg+xml;base64,{b64encode(svg.encode()).decode()}"
    )
    return pages.get_template("report.html").render(
        evaluation.as_json(),
        title=title,
        figures={
            k: v
            for k, v in METRIC_LABELS.items()
            if any(r[k] is not None for r in evaluation.results)
        },
        cell=format_metric,
        protocols=PROTOCOLS,
        descriptions={name: each.description for name, each in METHODS.items()} | SERVICE_ROWS,
        dummy_methods=DUMMY_METHODS,
        pictures=pictures,
        feature_plots=plots.feature_plots(evaluation),
    )
