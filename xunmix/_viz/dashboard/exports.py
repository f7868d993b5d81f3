"""Writing a session's work to files."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from xunmix._files import atomic
from xunmix._files.paths import check_folder
from xunmix._files.tables import write_table
from xunmix._viz import cover
from xunmix._viz.dashboard.parts.picker import local_path
from xunmix._viz.dashboard.polygons import DRAWN
from xunmix._viz.dashboard.scenery import Frame
from xunmix._viz.dashboard.scope import Scope
from xunmix._viz.dashboard.session import Session
from xunmix._viz.dashboard.state import Validation

FORMATS = {
    "netCDF": "result.nc",
    "GeoTIFF": "result.tif",
    "ENVI": "result.img",
    "Spectra (CSV)": "spectra.csv",
    "Spectra (ENVI library)": "spectra.sli",
    "Figure (PDF)": "figure.pdf",
    "Figure (PNG)": "figure.png",
    "Area table": "areas.csv",
    "Area table by polygon": "zones.csv",
    "Area table, corrected by plots": "corrected areas.csv",
    "Errors at the plots": "errors.csv",
    "1:1 figure (PDF)": "one to one.pdf",
    "Drawn polygons": "polygons.gpkg",
}


@dataclass(frozen=True)
class PageChoices:
    """The choices on the page that a file follows."""

    frame: Frame = field(default_factory=dict)
    composite: dict[str, Any] = field(default_factory=dict)
    """The figure's `bands` and `stretch`."""
    zones: str | None = None


def export(session: Session, kind: str, typed: str, view: PageChoices | None = None) -> Path:
    """Write block by block. No file is ever replaced."""
    path, usual = Path(local_path(typed)).absolute(), Path(FORMATS[kind])
    path = path / usual if path.is_dir() else path
    if path.suffix.lower() != usual.suffix:
        path = path.with_name(path.name + usual.suffix)
    for each in (path, path.with_suffix(".hdr")) if "ENVI" in kind else (path,):
        if each.exists():
            raise ValueError(f"{each} exists. Choose another name.")
    check_folder(path)
    _write(session, kind, path, view or PageChoices())
    return path


def _write(session: Session, kind: str, path: Path, view: PageChoices) -> None:
    if kind == "Drawn polygons":
        session.polygons(DRAWN).save(path, session.cube)
    elif kind.startswith("Figure"):
        _write_figure(session, path, view)
    elif kind.startswith("Area"):
        write_table(cover.as_table(_areas(session, kind, view)), path)
    elif kind.startswith("Errors"):
        errors = _validation(session).errors.drop_dims("plot").reset_coords(drop=True)
        write_table(errors.to_dataframe().reset_index(), path)
    elif kind.startswith("1:1"):
        with atomic.replacing([path]) as (staged,):
            _validation(session).errors.unmix.one_to_one().savefig(staged)
    else:
        session.require().result.unmix.save(path)


def _write_figure(session: Session, path: Path, view: PageChoices) -> None:
    from xunmix._viz.picture import save_picture

    run = session.require()
    # The composite may use bands that the run left out.
    part = Scope(window=run.scope.window).select(session.cube)[0].isel(view.frame)
    options = {"colours": run.colour_of, **view.composite}
    save_picture(run.result.isel(view.frame), path, session.name, part, **options)


def _areas(session: Session, kind: str, view: PageChoices) -> xr.DataArray:
    if not kind.endswith("plots"):
        zones = session.polygons(view.zones) if kind.endswith("polygon") else None
        return session.measures.measure(session.require(), zones)
    if (areas := _validation(session).areas) is None:
        raise ValueError("The areas are not corrected yet. In Check, press Correct areas.")
    return areas


def _validation(session: Session) -> Validation:
    if session.state.validation is None:
        raise ValueError("This result is not compared with plots yet. In Check, press Validate.")
    return session.state.validation
