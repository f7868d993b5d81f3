"""Blind methods that take their endmembers from the scene's purest pixels."""

import xarray as xr

from xunmix._options import Seed
from xunmix._types import Cube, Extractor, Mask, Solver, Spectra
from xunmix.methods._public import public


@public
def vca(
    cube: Cube,
    n_endmembers: int | None = None,
    *,
    spatial_window: int | None = None,
    solver: Solver | None = None,
    uncertainty: bool = False,
    mask: Mask = None,
    rng: Seed = 0,
) -> xr.Dataset:
    """Find endmembers by vertex component analysis (VCA).

    The method takes the most extreme pixel along each of a series of random directions. The
    endmembers are those pixels, projected on the signal subspace, which removes most of the noise.
    Every material needs at least one pure pixel.

    Parameters
    ----------
    {cube}
    {n_endmembers}
    {spatial_window}
    {blind_options}

    Returns
    -------
    {blind_returns}

    Raises
    ------
    {blind_raises}

    See Also
    --------
    nfindr : Choose the pixels that make the largest simplex.
    swss : Leave out isolated pixels first.
    mvsa : Find endmembers when no pixel is pure.

    References
    ----------
    Nascimento and Bioucas-Dias, IEEE TGRS 43(4), 2005, doi:10.1109/TGRS.2005.844293.

    Examples
    --------
    >>> import xunmix
    >>> scene = xunmix.simulate.squares(3, snr=40)
    >>> result = xunmix.methods.vca(scene.cube, 3)
    >>> bool(result.unmix.score(scene).sad < 0.05)
    True
    """
    from xunmix._labelled.blind.methods import unmix_blind
    from xunmix._methods.pure_pixel.vca import vca

    return unmix_blind(
        vca,
        cube,
        n_endmembers,
        spatial_window=spatial_window,
        solver=solver,
        uncertainty=uncertainty,
        mask=mask,
        rng=rng,
    )


@public
def atgp(
    cube: Cube,
    n_endmembers: int | None = None,
    *,
    spatial_window: int | None = None,
    solver: Solver | None = None,
    uncertainty: bool = False,
    mask: Mask = None,
    rng: Seed = 0,
) -> xr.Dataset:
    """Find endmembers by the automatic target generation process (ATGP, also called OSP).

    The first endmember is the brightest pixel. Each later one is the pixel that lies furthest from
    the subspace of those already chosen. Every material needs at least one pure pixel.

    Parameters
    ----------
    {cube}
    {n_endmembers}
    {spatial_window}
    {blind_options}

    Returns
    -------
    {blind_returns}

    Raises
    ------
    {blind_raises}

    See Also
    --------
    vca : Search along random directions.
    svmax : A similar search that removes noise from the endmembers.

    References
    ----------
    Ren and Chang, IEEE Trans. Aerospace and Electronic Systems 39(4), 2003.

    Examples
    --------
    >>> import xunmix
    >>> scene = xunmix.simulate.squares(3, snr=40)
    >>> result = xunmix.methods.atgp(scene.cube, 3)
    >>> bool(result.unmix.score(scene).sad < 0.05)
    True
    """
    from xunmix._labelled.blind.methods import unmix_blind
    from xunmix._methods.pure_pixel.atgp import atgp

    return unmix_blind(
        atgp,
        cube,
        n_endmembers,
        spatial_window=spatial_window,
        solver=solver,
        uncertainty=uncertainty,
        mask=mask,
        rng=rng,
    )


@public
def ppi(
    cube: Cube,
    n_endmembers: int | None = None,
    *,
    spatial_window: int | None = None,
    n_skewers: int = 1000,
    solver: Solver | None = None,
    uncertainty: bool = False,
    mask: Mask = None,
    rng: Seed = 0,
) -> xr.Dataset:
    """Find endmembers by the pixel purity index (PPI).

    The method projects the pixels on random directions, and counts how often each pixel is the most
    extreme. The original method leaves the final choice to the analyst. Here, a pixel's count is
    weighted by its squared distance from the subspace of the pixels already chosen, so that no
    vertex is taken twice. The result holds each endmember's count as `purity_index`.

    Parameters
    ----------
    {cube}
    {n_endmembers}
    {spatial_window}
    n_skewers : int
        The number of random directions.
    {blind_options}

    Returns
    -------
    {blind_returns}

    Raises
    ------
    {blind_raises}

    See Also
    --------
    vca : Use only one direction for each endmember.
    nfindr : Choose the pixels that make the largest simplex.

    References
    ----------
    Boardman, Kruse and Green, Mapping target signatures via partial unmixing of AVIRIS data, 1995.

    Examples
    --------
    >>> import xunmix
    >>> scene = xunmix.simulate.squares(3, snr=40)
    >>> result = xunmix.methods.ppi(scene.cube, 3)
    >>> bool(result.unmix.score(scene).sad < 0.05)
    True
    """
    from xunmix._labelled.blind.methods import unmix_blind
    from xunmix._methods.pure_pixel.ppi import ppi

    return unmix_blind(
        ppi,
        cube,
        n_endmembers,
        spatial_window=spatial_window,
        n_skewers=n_skewers,
        solver=solver,
        uncertainty=uncertainty,
        mask=mask,
        rng=rng,
    )


@public
def divergent_subset(
    cube: Cube,
    n_endmembers: int | None = None,
    *,
    candidates: Extractor | Spectra | None = "vca",
    n_candidates: int = 50,
    variance: float | None = None,
    max_iterations: int = 500,
    solver: Solver | None = None,
    uncertainty: bool = False,
    mask: Mask = None,
    rng: Seed = 0,
) -> xr.Dataset:
    """Count and find endmembers as the subset of spectra that lie furthest from one another.

    The result holds each endmember's weight in the optimum (y) as `divergent_weight`.

    Parameters
    ----------
    {cube}
    n_endmembers : int, optional
        The number of endmembers. If you leave it out, the method finds the number itself.
    candidates : str, spectra, result or None
        The spectra to choose from. Name an extractor (``"vca"``, ``"nfindr"``, ``"atgp"``,
        ``"avmax"``, ``"sga"`` or ``"ppi"``) to use the pixels that it selects, or give your own
        spectra. With None, every pixel is a candidate.
    n_candidates : int
        The number of candidates that the extractor selects (M_g).
    variance : float, optional
        Distances are measured in the principal components that hold this fraction of the variance,
        such as 0.999. A larger fraction finds more materials. By default, all components above the
        noise are used if the scene is a linear mixture, and otherwise the fraction is 0.99.
    max_iterations : int
        The largest number of iterations of the active-set solver.
    {blind_options}

    Returns
    -------
    {blind_returns}

    Raises
    ------
    {blind_raises}

    See Also
    --------
    saed : Another method that finds the number of endmembers.
    count : Estimate only the number.

    References
    ----------
    Tao, Cui, Plaza and Ren, IEEE TGRS 58(12), 2020, doi:10.1109/TGRS.2020.2992542.

    Examples
    --------
    >>> import xunmix
    >>> xunmix.simulate.fields(6, snr=40).cube.unmix.divergent_subset().sizes["endmember"]
    6
    """
    from xunmix._labelled.blind.methods import unmix_blind
    from xunmix._methods.papers.divergent_subset import divergent_subset

    return unmix_blind(
        divergent_subset,
        cube,
        n_endmembers,
        candidates=candidates,
        n_candidates=n_candidates,
        variance=variance,
        max_iterations=max_iterations,
        solver=solver,
        uncertainty=uncertainty,
        mask=mask,
        rng=rng,
    )


@public
def archetypes(
    cube: Cube,
    n_endmembers: int | None = None,
    *,
    runs: int = 50,
    normalise: bool = True,
    solver: Solver | None = None,
    uncertainty: bool = False,
    mask: Mask = None,
    rng: Seed = 0,
) -> xr.Dataset:
    """Find endmembers by archetypal analysis (EDAA).

    Each endmember is a weighted mean of the scene's own pixels. This suits real scenes in which
    every material has some pure area, and varies within it. The fit uses at most 5,000 random
    pixels and some extreme ones, so it can miss a rare material.

    Parameters
    ----------
    {cube}
    {n_endmembers}
    runs : int
        The number of descents (M), each with a random start and step size. Among those that fit
        within 5% of the best, the one with the least correlated endmembers is kept.
    normalise : bool
        Fit the shapes of the spectra and ignore their brightness, as the paper does. The solver is
        then ``"scaled"``. Turn this off if a material is nearly black, or differs from another only
        in brightness.
    {blind_options}

    Returns
    -------
    {blind_returns}

    Raises
    ------
    {blind_raises}

    See Also
    --------
    auto : The default method, which also finds rare materials.
    vca : Take single pixels as endmembers.

    References
    ----------
    Zouaoui, Muhawenayo, Rasti, Chanussot and Mairal, "Entropic descent archetypal analysis for
    blind hyperspectral unmixing", IEEE Transactions on Image Processing 32, 2023,
    doi:10.1109/TIP.2023.3301769.

    Examples
    --------
    >>> import xunmix
    >>> scene = xunmix.simulate.fields(3, shape=(20, 20))
    >>> result = xunmix.methods.archetypes(scene.cube, 3, runs=2)
    >>> result.abundances.shape, result.attrs["solver"]
    ((3, 20, 20), 'scaled')
    """
    from xunmix._labelled.blind.methods import unmix_blind
    from xunmix._methods.factorisation.archetypes import archetypes

    return unmix_blind(
        archetypes,
        cube,
        n_endmembers,
        runs=runs,
        normalise=normalise,
        solver=solver,
        uncertainty=uncertainty,
        mask=mask,
        rng=rng,
    )
