"""The widgets that choose what to run and what the map shows. The page wires them up."""

import html
from typing import Any, get_args

import panel as pn

from xunmix._types import CoverClass, Solver
from xunmix._viz import composite, style
from xunmix._viz.dashboard.calls import TRAINED, method_options, needs_spectra, takes
from xunmix._viz.dashboard.scenery import Frame, Scenery
from xunmix._viz.dashboard.session import SOURCES
from xunmix.methods import METHOD_GROUPS

_USUAL_CLASSES = get_args(CoverClass)[:5]
"""Those that `cover` maps by default."""
WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (2, 4), "min_width": 50}
COMPOSITE = "Composite"
_FIELD: dict[str, Any] = {"width": 130, "margin": (2, 4)}
_CUSTOM = "chosen bands"


def button(name: str, **options: Any) -> Any:
    return pn.widgets.Button(name=name, **{"margin": (2, 4), "align": "end"} | options)


def row(*objects: Any, **options: Any) -> pn.Row:
    return pn.Row(*objects, sizing_mode="stretch_width", **options)


def markup(escaped: str = "", **options: Any) -> pn.pane.HTML:
    """A pane for HTML whose names are escaped. Dollar signs in them start no formula."""
    return pn.pane.HTML(escaped, disable_math=True, **options)


def _as_html(name: object) -> str:
    """A slider takes its labels as HTML and TeX."""
    return html.escape(style.plain(name))


def _input(name: str, default: Any) -> Any:
    label = "seed" if name == "rng" else name.replace("_", " ")
    if isinstance(default, bool):
        return pn.widgets.Checkbox(name=label, value=default, width=130, margin=(26, 4, 2, 4))
    kinds: dict[type, Any] = {int: pn.widgets.IntInput, float: pn.widgets.FloatInput}
    return kinds.get(type(default), pn.widgets.TextInput)(name=label, value=default, **_FIELD)


def _method_menu() -> dict[str, list[str]]:
    """Calibration is left out, because it has its own button beside the field plots."""
    return {
        group: list(names) for group, names in METHOD_GROUPS.items() if "calibrate" not in names
    }


class RunControls:
    def __init__(self) -> None:
        select = pn.widgets.Select
        self.method = select(name="Method", groups=_method_menu(), value="auto", **WIDE)
        self.count = select(name="Count", options=["auto", *range(1, style.MOST_MAPS + 1)], **WIDE)
        self.solver = select(name="Solver", options=["auto", *get_args(Solver)], **WIDE)
        self.source = select(name="Known spectra", options=list(SOURCES), **WIDE)
        self.source.min_width = 95
        self.only = pn.widgets.MultiChoice(placeholder="Use the whole library, or choose…", **WIDE)
        self.zones = select(name="Zones", options=[], **WIDE)
        self.run = button("Run", button_type="primary", width=64)
        self.layout = row(self.method, self.count, self.solver, self.source, self.run)
        self.option_box = pn.FlexBox()
        self.classes = pn.widgets.CheckBoxGroup(
            options=list(get_args(CoverClass)), value=list(_USUAL_CLASSES), inline=True, margin=6
        )
        self._options: dict[str, Any] = {}
        self._needed_spectra = False
        self.method.param.watch(self._show_options, "value")
        self._show_options()

    @property
    def chosen_solver(self) -> str | None:
        return None if self.solver.value == "auto" else self.solver.value

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of `Session.run`."""
        chosen = {"method": self.method.value, "only": self.only.value}
        if not self.source.disabled:
            chosen["source"] = self.source.value
        if not self.count.disabled and self.count.value != "auto":
            chosen["n_endmembers"] = self.count.value
        if takes(self.method.value, "solver"):
            chosen["solver"] = self.chosen_solver
        if self.method.value == "cover" and set(self.classes.value) != set(_USUAL_CLASSES):
            chosen["classes"] = [
                name for name in self.classes.options if name in self.classes.value
            ]
        return chosen | {name: widget.value for name, widget in self._options.items()}

    def offer_spectra(self, names: list[str]) -> None:
        """Let some of a library's spectra be chosen. `MultiChoice` takes its labels as HTML."""
        chosen = [name for name in self.only.value if name in names]
        self.only.param.update(options={html.escape(name): name for name in names}, value=chosen)

    def offer_polygons(self, titles: list[str]) -> None:
        options = [*SOURCES, *titles]
        chosen = self.source.value if self.source.value in options else "none"
        self.source.param.update(options=options, value=chosen)
        if titles != self.zones.options:  # What has just been opened or drawn becomes the zones.
            self.zones.param.update(options=titles, value=titles[-1] if titles else None)

    def _show_options(self, *_: Any) -> None:
        method = self.method.value
        self._options = {name: _input(name, v) for name, v in method_options(method).items()}
        self.option_box.objects = [self.classes] if method == "cover" else []
        self.option_box.extend(self._options.values())
        self.count.disabled = not takes(method, "n_endmembers")
        self.solver.disabled = method in TRAINED
        needed = needs_spectra(method)
        self.source.disabled = not needed and not takes(method, "known")
        if needed and self.source.value == "none":
            self.source.value = "library"
        elif self._needed_spectra and not needed:  # The library must not become `known` unasked.
            self.source.value = "none"
        self._needed_spectra = needed


class ViewControls:
    def __init__(self, scenery: Scenery) -> None:
        widgets, cube = pn.widgets, scenery.cube
        self.layer = widgets.Select(name="Layer", options=[COMPOSITE], **WIDE)
        self.opacity = widgets.FloatSlider(name="Opacity", value=1, step=0.05, **WIDE)
        self._presets = scenery.composites()
        self.preset = widgets.Select(name="Composite", options=[*self._presets, _CUSTOM], **WIDE)
        self.stretch = widgets.Select(name="Stretch", options=list(composite.STRETCHES), **_FIELD)
        positions, label = style.spectral_axis(cube)
        choices = {f"{p:.0f}" if label != "band" else f"{p:g}": i for i, p in enumerate(positions)}
        if len(choices) < len(positions):
            choices = {f"{p:.1f} ({i + 1})": i for i, p in enumerate(positions)}
        self._positions = positions
        unit = "" if label == "band" else " (nm)"
        self.channels = [
            widgets.Select(name=colour + unit, options=choices, value=band, **WIDE)
            for colour, band in zip(
                ("Red", "Green", "Blue"), self._presets[self.preset.value], strict=True
            )
        ]
        self.preset.param.watch(self._apply_preset, "value")
        self.frames = {
            dim: widgets.DiscreteSlider(
                name=_as_html(dim), options=_stamps(cube[dim].values), value=at, **WIDE
            )
            for dim, at in scenery.frame.items()
            if cube.sizes[dim] > 1
        }
        self._first = dict.fromkeys(scenery.frame, 0)
        self.opacity.margin = 6, 14
        self._custom = row(*self.channels, visible=False)
        menus = row(self.layer, self.opacity, self.preset, self.stretch)
        self.layout = pn.Column(menus, self._custom, sizing_mode="stretch_width")

    @property
    def bands(self) -> tuple[int, ...]:
        return tuple(channel.value for channel in self.channels)

    @property
    def frame(self) -> Frame:
        return self._first | {dim: slider.value for dim, slider in self.frames.items()}

    @property
    def figure_options(self) -> dict[str, Any]:
        """What makes `figure` draw this composite."""
        named = self.preset.value in composite.PRESETS
        bands = self.preset.value if named else self._positions[list(self.bands)].tolist()
        return {"bands": bands, "stretch": self.stretch.value}

    def _apply_preset(self, event: Any) -> None:
        self._custom.visible = event.new == _CUSTOM
        for channel, band in zip(self.channels, self._presets.get(event.new, ()), strict=False):
            channel.value = band


def _stamps(values: Any) -> dict[str, int]:
    texts = [
        str(v.astype("datetime64[s]")).replace("T", " ")
        if values.dtype.kind == "M"
        else _as_html(v)
        for v in values
    ]
    unique = len(set(texts)) == len(texts)
    return {text if unique else f"{text} ({i + 1})": i for i, text in enumerate(texts)}
