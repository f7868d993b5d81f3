"""The package's warning, and the errors that a caller may want to tell from others."""

import importlib
import inspect
import sys
import warnings
from pathlib import Path
from types import ModuleType

_PACKAGE = str(Path(__file__).parent)


class XunmixWarning(UserWarning):
    """Something in the input or the fit that a user should know of."""


class MissingExtraError(ImportError, ValueError):
    """The request needs an optional dependency."""


class EmptySceneError(ValueError):
    """Every pixel is masked or missing, as in a scene that is all cloud."""

    def __str__(self) -> str:
        return (
            "The cube has no valid pixel: every pixel is masked, all zero, or missing in some "
            "band. Check the mask (True means use the pixel) and the fill value, and drop any "
            "empty bands."
        )


class NoPlotsError(ValueError):
    """None of the field plots can be used with this scene."""


class UnknownPixelSizeError(ValueError):
    """The result does not say how large its pixels are, so an area needs `pixel_area`."""


def warn(message: str) -> None:
    """Warn, pointing at the user's line however deep the call is."""
    distributed = sys.modules.get("distributed")
    if distributed is not None and hasattr(distributed.worker.thread_state, "execution_state"):
        distributed.warn(message, XunmixWarning)  # A worker's own warnings reach nobody.
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, XunmixWarning, stacklevel=level)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f"{purpose} needs {package}, which xunmix's '{extra}' extra holds. "
            f"Install it with: pip install {package}"
        ) from error
