"""Drawing the charts of experiments."""

import math

from matplotlib.figure import Figure

from jaxbouss.paper.report import Chart
from jaxbouss.plots.style import canvas


def draw(chart: Chart) -> Figure:
    columns = min(chart.columns, len(chart.panels))
    rows = math.ceil(len(chart.panels) / columns)
    figure = canvas(0.6 + (3.6 if rows == 1 else 2.5) * rows, chart.title, width=10.0)
    for number, panel in enumerate(chart.panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        for line in panel.lines:
            axes.plot(line.x, line.y, line.style, label=line.name, linewidth=1.1, markersize=4)
        axes.set(xlabel=panel.xlabel, ylabel=panel.ylabel, **panel.axes)
        axes.set_title(panel.title, fontsize=10, loc="left")
        names = [line.name for line in panel.lines]
        if any(names) and (number == 1 or names != [line.name for line in chart.panels[0].lines]):
            axes.legend(fontsize=8)
    return figure
