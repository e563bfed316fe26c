"""A plot that is drawn anew as its sliders move."""

import io
import os

import ipywidgets
from IPython.display import Image, display
from matplotlib.figure import Figure


def sliders(draw, **ranges):
    """Show `draw(ax, **values)` under a slider for each range (least, start, most).

    With LABS_STILL set, as when a lab's outputs are stored, show one picture in their place.
    """

    def picture(values):
        figure, file = Figure(figsize=(7, 3.4), layout="constrained"), io.BytesIO()
        ax = figure.add_subplot(title=", ".join(f"{name} = {v}" for name, v in values.items()))
        ax.spines[["top", "right"]].set_visible(False)
        draw(ax, **values)
        figure.savefig(file, format="png", dpi=100, metadata={"Software": None})
        return file.getvalue()

    first = picture({name: start for name, (_, start, _) in ranges.items()})
    if "LABS_STILL" in os.environ:
        print(f"A still picture. Run this cell to get sliders for {' and '.join(ranges)}.")
        display(Image(first))
        return
    image = ipywidgets.Image(value=first, layout={"max_width": "700px"})
    controls = {
        name: ipywidgets.IntSlider(start, least, most, description=name, continuous_update=False)
        for name, (least, start, most) in ranges.items()
    }

    def redraw(_):
        image.value = picture({name: control.value for name, control in controls.items()})

    for control in controls.values():
        control.observe(redraw, "value")
    display(ipywidgets.VBox([*controls.values(), image]))
