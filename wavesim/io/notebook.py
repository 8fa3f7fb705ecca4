"""The HTML with which Jupyter displays a model or a run."""

import base64
from html import escape

from wavesim.earth.model import Model
from wavesim.io.model_description import Block, describe_model
from wavesim.io.printable import printable
from wavesim.plot.figures import as_png
from wavesim.plot.models import model_figure
from wavesim.problem.run import Run


def model_html(model: Model, run: Run | None) -> str:
    """Return HTML with a model's summary tables and its figure, which also shows the survey of `run` if given."""
    picture = base64.b64encode(as_png(model_figure(model, run, ""), dpi=70)).decode()
    blocks = [repr(run or model), *describe_model(model, most_rows=12), *model.notes[:12]]
    # These classes keep MathJax from reading a name with dollar signs as a formula.
    start = '<div class="tex2jax_ignore mathjax_ignore">'
    return f'{start}{"".join(map(_html, blocks))}<img alt="the model" src="data:image/png;base64,{picture}"></div>'


def _html(block: Block) -> str:
    """Render a line of text as an HTML paragraph, or rows of cells as an HTML table headed by the first row."""
    if isinstance(block, str):
        return f"<p>{escape(printable(block))}</p>"
    rows = (
        "".join(f"<{tag}>{escape(printable(cell))}</{tag}>" for cell in row)
        for tag, row in zip(["th", *["td"] * len(block)], block, strict=False)
    )
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
