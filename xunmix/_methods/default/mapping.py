"""From pixels to abundances, by the model that the default chose.

It takes two steps. The first keeps the few numbers of each pixel that the second needs, so that
only those are held while a rare material's evidence is pooled across blocks.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth

from xunmix._kernels.forms import forms, misfits
from xunmix._kernels.products import inner_products
from xunmix._methods.core.sample import Sample
from xunmix._methods.core.solvers import minimise_quadratic
from xunmix._methods.default import constants
from xunmix._methods.default.detector import REACH, Detector
from xunmix._methods.default.model import Model
from xunmix._methods.default.varying.measure import TINY, as_abundances, solve_amounts


@dataclass(frozen=True)
class Mapper:
    basis: np.ndarray
    """(coordinate, band), orthonormal. The arrays below are in its coordinates."""
    spectra: np.ndarray
    """The widespread materials, then the rare ones."""
    filters: np.ndarray
    """Give a pixel's inner products with the widespread materials, in the model's measure."""
    varying: bool
    scaled: bool
    detector: Detector | None
    order: np.ndarray
    """Where each of the model's materials is among `spectra`."""

    @classmethod
    def of(cls, model: Model) -> "Mapper":
        widespread, whitening = model.spectra[~model.rare], model.whitening
        spectra = np.vstack([widespread, model.spectra[model.rare]])
        filters = widespread if whitening is None else widespread @ whitening @ whitening.T
        rows = np.vstack([spectra, filters])
        basis = orth((rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(TINY)).T, 1e-10)
        if 2 * basis.shape[1] > len(basis):  # The bands themselves are then the quicker axes.
            basis = np.eye(len(basis))
        return cls(
            basis.T,
            spectra @ basis,
            filters @ basis,
            whitening is not None,
            model.scaled,
            model.detector,
            np.argsort(np.argsort(model.rare, kind="stable")),
        )

    @property
    def n_maps(self) -> int:
        return len(self.spectra) + 1 + self.scaled

    @property
    def n_rare(self) -> int:
        return len(self.spectra) - len(self.filters)

    @property
    def n_features(self) -> int:
        return len(self.basis) + 1 + 2 * self.n_rare

    @property
    def halo(self) -> int:
        return REACH if self.detector and self.detector.spatial else 0

    def features(self, pixels: np.ndarray, scale: float) -> np.ndarray:
        """For (band, pixel) values in units of `scale`: the coordinates, the squared length of
        what they leave out, and the rare materials' abundances and scores. NaN for no data."""
        k, own_axes = len(self.basis), len(self.basis) < len(pixels)
        rows = [self.basis if own_axes else self.basis[:0]]
        if self.detector:
            rows.append(self.detector.filters)
        products, energy = inner_products(pixels, np.vstack(rows) / scale)
        out = np.empty((self.n_features, len(energy)), np.float32)
        with np.errstate(invalid="ignore", over="ignore"):
            valid = np.isfinite(energy) & (energy > 0)
            if own_axes:
                inside = np.einsum("kp,kp->p", products[:k], products[:k])
                out[:k], out[k] = products[:k], np.maximum(energy / scale**2 - inside, 0)
            else:
                np.multiply(pixels, 1 / scale, out=out[:k], casting="unsafe")
                out[k] = 0
            if self.detector:
                responses = products[-self.n_rare :]
                np.copyto(responses, np.nan, where=~valid)
                abundances, scores = self.detector.from_responses(responses, pixels, scale)
                out[k + 1 : -self.n_rare], out[-self.n_rare :] = abundances, scores
        if not valid.all():
            np.copyto(out, np.nan, where=~valid)
        return out

    def accept(self, scores: np.ndarray) -> np.ndarray:
        """Where the rare materials count. With a halo, the scores are (material, row, column)."""
        return self.detector.accept_with_rims(scores) if self.detector else scores

    def map_sample(self, sample: Sample) -> np.ndarray:
        """Both steps at once, for an image that is in memory and in the model's units."""
        features = self.features(sample.pixels.T, 1)
        scores = sample.image(features[len(features) - self.n_rare :].T)
        accepted = self.accept(np.moveaxis(scores, -1, 0))[:, sample.valid]
        return self.maps(features, accepted, 1)

    def maps(self, features: np.ndarray, accepted: np.ndarray, scale: float) -> np.ndarray:
        """From (feature, pixel) to the abundances, the RMSE and any brightness."""
        valid = np.isfinite(features[0])
        if not valid.all():
            found = self.maps(features.compress(valid, 1), accepted.compress(valid, 1), scale)
            out = np.full((len(found), len(valid)), np.nan, np.float32)
            out[:, valid] = found
            return out
        out = self._solve(features, np.empty((0, len(valid))), scale)
        if accepted.any():
            holding, first = np.flatnonzero(accepted.any(axis=0)), len(self.basis) + 1
            rare = features[first : first + self.n_rare, holding] * accepted[:, holding]
            out[:, holding] = self._solve(features[:, holding], rare.clip(0).astype(float), scale)
        return out

    def _solve(self, features: np.ndarray, rare: np.ndarray, scale: float) -> np.ndarray:
        """`rare` has the rare materials' abundances, or no rows if the pixels hold none of them."""
        n_main, k = len(self.filters), len(self.basis)
        n = n_main + len(rare)
        spectra = self.spectra[:n]
        gram = spectra @ spectra.T
        rows = [spectra] if np.array_equal(self.filters, spectra) else [self.filters, spectra]
        products, energy = inner_products(features[:k], np.vstack(rows))
        abundances = self._abundances(products[:n_main], rare)
        out = np.empty((self.n_maps, len(energy)), np.float32)
        for row, place in zip(out, self.order, strict=False):
            row[:] = abundances[place] if place < n else 0
        if self.scaled:
            along, size = forms(gram, products[-n:], abundances)
            out[-1] = brightness = along.clip(0) / (size + TINY)
            abundances = abundances * brightness
        rmse = out[len(self.spectra)]
        np.add(misfits(gram, products[-n:], abundances, energy), features[k], out=rmse)
        np.sqrt(rmse, out=rmse)
        rmse *= scale / np.sqrt(self.basis.shape[1], dtype=np.float32)
        return out

    def _abundances(self, products: np.ndarray, rare: np.ndarray) -> np.ndarray:
        """The widespread materials share what the rare ones leave."""
        n_main = len(self.filters)
        gram = self.filters @ self.spectra[:n_main].T
        if len(rare):
            products = products - self.filters @ self.spectra[n_main:].T @ rare
        if self.scaled and not self.varying:  # Shading dims the rare materials too.
            return as_abundances(np.vstack([solve_amounts(gram, products, 0), rare]))
        if not len(rare):
            return self._widespread(gram, products)
        rare = rare / rare.sum(axis=0).clip(1)
        left = 1 - rare.sum(axis=0).clip(max=1)
        return np.vstack([left * self._widespread(gram, products / left.clip(0.05)), rare])

    def _widespread(self, gram: np.ndarray, products: np.ndarray) -> np.ndarray:
        if not self.varying:
            return minimise_quadratic(gram, products, sum_to_one=True)
        lift = constants.BRIGHTNESS
        return as_abundances(solve_amounts(gram + lift, products + lift, constants.FINAL_LOCALITY))
