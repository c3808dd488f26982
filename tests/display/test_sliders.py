import base64
import io
import json
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from bs4 import BeautifulSoup
from PIL import Image

from semlib.display import slider
from semlib.errors import SemError, warn


def swatch(red, blue=0):
    """A figure whose colour tells which values drew it."""
    return plt.figure(figsize=(0.2, 0.2), facecolor=(red / 255, 0, blue / 255))


def values_in(picture):
    red, _, blue = (
        Image.open(io.BytesIO(base64.b64decode(picture.split(",")[-1]))).convert("RGB").getpixel((1, 1))
    )
    return red, blue


def parsed(html):
    return BeautifulSoup(html, "html.parser")


@pytest.fixture
def frames(monkeypatch):
    monkeypatch.setenv("SEMLIB_SLIDERS", "frames")


def test_a_page_holds_every_frame_in_order_and_no_widget(frames):
    already_open = plt.get_fignums()
    shown = slider(swatch, {"red": [10, 20], "blue": [1, 2, 3]}, start={"blue": 3}, alt="A colour.")
    bundle = shown._repr_mimebundle_()
    page = parsed(bundle["text/html"])
    pictures = json.loads(page.find("script", type="application/json").string)
    assert list(map(values_in, pictures)) == [(10, 1), (10, 2), (10, 3), (20, 1), (20, 2), (20, 3)]
    assert values_in(page.img["src"]) == (10, 3)
    assert set(bundle) == {"text/html", "text/plain"}
    assert plt.get_fignums() == already_open


def test_labels_and_values_stay_text(frames):
    odd = '</script><b a="'
    shown = slider(lambda kind: swatch(0), {"kind": [odd, "b"]}, labels={"kind": odd}, alt=odd)
    page = parsed(shown._repr_mimebundle_()["text/html"])
    assert page.b is None
    assert page.img["alt"] == page.span.text == page.output.text == odd


def test_a_live_slider_draws_only_what_is_asked_for():
    drawn = []
    shown = slider(lambda red: drawn.append(red) or swatch(red), {"red": range(100)}, alt="A colour.")
    control, view = shown._widget().children
    control.index = 70
    assert drawn == [0, 70]
    assert values_in(parsed(view.value).img["src"]) == (70, 0)
    assert "text/html" not in shown._repr_mimebundle_()


@pytest.mark.filterwarnings("always::semlib.errors.SemWarning")
def test_a_live_slider_shows_its_warnings_and_errors():
    def draw(red):
        if red == 1:
            warn("It did not converge.")
        return swatch(red // (2 - red))

    control, view = slider(draw, {"red": [0, 1, 2]}, alt="A colour.")._widget().children
    control.index = 1
    assert "SemWarning: It did not converge." in view.value
    control.index = 2
    assert "ZeroDivisionError" in view.value
    assert parsed(view.value).img is None


def test_values_print_without_rounding_noise():
    shown = slider(lambda x: swatch(0), {"x": np.arange(-0.3, 0.11, 0.1)}, start={"x": 0}, alt="A colour.")
    assert repr(shown) == "Slider(x = 0 of -0.3, -0.2, -0.1, 0, 0.1)"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"controls": {}}, "at least one"),
        ({"controls": {"red": 3}}, "two or more"),
        ({"controls": {"red": [1, 1]}}, "print differently"),
        ({"controls": {"red": range(61)}}, "61 frames"),
        ({"start": {"red": 5}}, "cannot start at 5"),
        ({"labels": {"rde": "Red"}}, "Did you mean 'red'"),
        ({"alt": " "}, "describe the picture"),
        ({"draw": lambda red: None}, "must return a matplotlib Figure"),
    ],
)
def test_bad_input_is_refused(frames, change, message):
    with pytest.raises(SemError, match=message):
        slider(**{"draw": swatch, "controls": {"red": [1, 2]}, "alt": "A colour.", **change})


def test_importing_the_library_loads_no_drawing_package():
    code = "import sys, semlib, semlib.display.tables; print({'matplotlib', 'ipywidgets'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
