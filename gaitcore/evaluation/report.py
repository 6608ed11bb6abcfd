"""An evaluation as one HTML page that loads nothing."""

from base64 import b64encode

from jinja2 import Environment, PackageLoader, StrictUndefined

from gaitcore.evaluation import plots
from gaitcore.evaluation.methods import BASELINES, METHODS
from gaitcore.evaluation.protocols import PROTOCOLS
from gaitcore.evaluation.running import Evaluation
from gaitcore.evaluation.scoring import FIGURES, figure_and_interval


def render_report(evaluation: Evaluation, title: str) -> str:
    models = list(dict.fromkeys(model for _, model in evaluation.guesses))
    pictures = {}
    for model in [model for model in models if model not in BASELINES]:
        by_protocol = {key[0]: each for key, each in evaluation.guesses.items() if key[1] == model}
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
            k: v for k, v in FIGURES.items() if any(r[k] is not None for r in evaluation.results)
        },
        cell=figure_and_interval,
        protocols=PROTOCOLS,
        methods={model: (METHODS | BASELINES)[model] for model in models},
        baselines=BASELINES,
        pictures=pictures,
        feature_plots=plots.feature_plots(evaluation),
    )
