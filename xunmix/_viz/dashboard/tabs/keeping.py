"""Tabs for keeping the work: as files, and as Python."""

import io
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn

from xunmix._viz.dashboard.exports import FORMATS, PageChoices, export
from xunmix._viz.dashboard.parts.controls import WIDE, button, row
from xunmix._viz.dashboard.tabs.base import Draw, Sight, Tab, text

# A download passes through the page's connection whole, as text.
_LARGEST_DOWNLOAD = 30_000_000


class ExportTab(Tab):
    title = "Export"
    _saved: Path | None = None

    def widgets(self) -> list[Any]:
        self.kind = pn.widgets.Select(
            name="Format", options=list(FORMATS), width=230, margin=(2, 4)
        )
        self.path = pn.widgets.TextInput(name="Save as", value=FORMATS[self.kind.value], **WIDE)
        self.download = pn.widgets.FileDownload(
            callback=self._contents, filename="none", visible=False, margin=4
        )
        self.kind.param.watch(self._suggest, "value")
        save = button("Save")
        save.on_click(self._start_saving)
        self.path.param.watch(self._start_saving, "enter_pressed")
        return [row(self.kind, self.path, save), self.download]

    def prepare(self, sight: Sight) -> Draw:
        saved = self._saved
        alone = saved is not None and saved.suffix not in (".img", ".sli") and saved.exists()
        offered = saved if saved and alone and saved.stat().st_size < _LARGEST_DOWNLOAD else None

        def draw() -> None:
            name = offered.name if offered else "none"
            self.download.param.update(
                visible=bool(offered), filename=name, label=f"Download {name}"
            )
            self.fill(text(f"A name without a folder is saved in {Path.cwd()}."))

        return draw

    def _suggest(self, event: Any) -> None:
        self.path.value = str(Path(self.path.value or "").parent / FORMATS[event.new])

    def _start_saving(self, _: Any) -> None:
        view = PageChoices(
            self.desk.frame(), self.desk.view.figure_options, self.desk.controls.zones.value
        )
        self.desk.act("Saving", partial(self._save, self.kind.value, self.path.value or "", view))

    def _save(self, kind: str, typed: str, view: PageChoices) -> str:
        self._saved = export(self.session, kind, typed, view)
        return f"Saved {self._saved}."

    def _contents(self) -> io.BytesIO:
        assert self._saved is not None  # The button is hidden until there is one.
        return io.BytesIO(self._saved.read_bytes())


class CodeTab(Tab):
    title = "Python"

    def widgets(self) -> list[Any]:
        self.code = pn.widgets.TextAreaInput(
            name="The code that reproduces the current result",
            max_length=1_000_000,
            min_height=150,
            sizing_mode="stretch_both",
            stylesheets=["textarea.bk-input { font-family: monospace; }"],
        )
        copy = button("Copy")
        copy.js_on_click(
            args={"code": self.code}, code="navigator.clipboard?.writeText(code.value)"
        )
        self.fill(self.code, copy)
        return []

    def prepare(self, sight: Sight) -> Draw:
        return partial(setattr, self.code, "value", self.session.code)
