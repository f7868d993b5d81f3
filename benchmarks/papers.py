"""Our figures beside the papers', and every method on the real scenes.

    python benchmarks/papers.py [papers] [factorisations] [real] [counts]

Rewrites the named tables (by default, all) in docs/benchmarks/papers.md.
"""

import sys
from collections.abc import Iterator

import numpy as np
from common import REAL_SCENES, minerals, scene, score_real, write_table

import xunmix
from xunmix import simulate

PAGE = "benchmarks/papers.md"
SEEDS = range(10)
HEADER = "Method", "Case", "Measure", "Paper", "Target", "Ours"
EXTRACTORS = "vca", "nfindr", "atgp", "avmax", "sga", "ppi"
FACTORISATIONS = "sgsnmf", "daen", "mvsa", "mvcnmf", "l12nmf", "spice"
DETERMINISTIC = "saed", "atgp"
SWSS_MINERALS = [
    "Alunite SUSTDA-20",
    "Calcite HS48.3B",
    "Kaolin/Smect KLF506 95%K",
    "Montmorillonite STx-1",
    "Muscovite GDS111 Guatemal",
]


def sad(result, truth) -> float:
    return float(result.unmix.score(truth.endmembers).sad)


def counted(counts: list[int], truth: int) -> str:
    return f"{np.mean(counts):.1f} (exact in {counts.count(truth)} of {len(counts)})"


def saed_rows() -> Iterator[tuple]:
    truth = scene("synth1")
    for noise, snr, paper in (
        ("gaussian", 20, 1.37),
        ("gaussian", 30, 0.37),
        ("gaussian", 40, 0.12),
        ("poisson", 30, 0.36),
    ):
        runs = []
        for seed in SEEDS:
            noisy = simulate.mix(truth.endmembers, truth.abundances, snr=snr, noise=noise, rng=seed)
            result = noisy.cube.unmix.saed()
            runs.append((result.sizes["endmember"], np.degrees(sad(result, truth))))
        count, angle = np.mean(runs, axis=0)
        case = f"Synth-1, {snr} dB, {noise.title()}"
        target = f"5, ≤ {1.1 * paper:.3f}°"
        yield "SAED", case, "count, SAD", f"5, {paper}°", target, f"{count:.1f}, {angle:.3f}°"
    for n, paper in ((5, 5.05), (8, 8.1), (11, 11.2), (14, 13.75)):
        counts = [
            simulate.fields(minerals(n, k), feature_size=3 + k / 2, rng=k).cube.unmix.count("saed")
            for k in SEEDS
        ]
        yield (
            "SAED",
            f"Fields, {n} materials, 30 dB",
            "count",
            paper,
            f"{n} ± 1",
            counted(counts, n),
        )


def divergent_subset_rows() -> Iterator[tuple]:
    method = "Divergent subset"
    for n, snr in (*((n, None) for n in (5, 10, 15, 20, 25)), (5, 40), (10, 40)):
        scenes = (
            simulate.fields(minerals(n, k), shape=(58, 58), feature_size=3, snr=snr, rng=k)
            for k in SEEDS
        )
        counts = [s.cube.unmix.count("divergent_subset", rng=k) for k, s in enumerate(scenes)]
        case = f"{n} materials, " + (f"{snr} dB" if snr else "no noise")
        yield method, case, "count", "" if snr else n, n, counted(counts, n)
    for name, n in (("samson", 3), ("jasper", 4)):
        counts = [scene(name).cube.unmix.count("divergent_subset", rng=k) for k in SEEDS]
        yield method, name.title(), "count", n, f"{n} ± 1", counted(counts, n)
    goci = scene("goci")
    worst = max(sad(goci.cube.unmix.divergent_subset(rng=k), goci) for k in SEEDS)
    yield method, "GOCI", "angle to the algae, worst seed", "", "≤ 0.15", f"{worst:.3f}"


def swss_rows() -> Iterator[tuple]:
    spectra = xunmix.datasets.usgs().sel(endmember=SWSS_MINERALS)
    for snr, cases in {
        20: [("vca", 0.0213)],
        30: [("vca", 0.0074)],
        40: [("vca", 0.0025), ("atgp", 0.0141), ("nfindr", 0.0152), ("avmax", 0.0141)],
    }.items():
        scenes = [simulate.panels(spectra, snr=snr, rng=k) for k in SEEDS]
        for extractor, paper in cases:
            results = (
                s.cube.unmix.swss(5, extractor=extractor, rng=k) for k, s in enumerate(scenes)
            )
            ours = np.mean([sad(result, scenes[0]) for result in results])
            target = f"≤ {1.2 * paper if extractor == 'vca' else 0.018:.4f}"
            yield f"SWSS, {extractor}", f"Panels, {snr} dB", "SAD", paper, target, f"{ours:.4f}"
    for name in REAL_SCENES[:3]:
        real = scene(name)
        weights = real.cube.unmix.swss(real.sizes["endmember"]).spatial_weight
        kept = weights.where(real.abundances > 0.9).mean(["y", "x"]).min()
        measure = "pure pixels kept, worst material"
        yield "SWSS", name.title(), measure, "", "not 0%", f"{float(kept):.0%}"


def baseline_rows() -> Iterator[tuple]:
    scenes = [simulate.fields(minerals(5, k), shape=(60, 60), snr=50, rng=k) for k in SEEDS]
    case = "5 minerals, 50 dB"
    for name in EXTRACTORS:
        plain, spatial = (
            np.mean(
                [
                    sad(getattr(s.cube.unmix, name)(5, spatial_window=window, rng=k), s)
                    for k, s in enumerate(scenes)
                ]
            )
            for window in (None, 3)
        )
        yield name, case, "SAD; with SPP", "", "≤ 0.03", f"{plain:.4f}; {spatial:.4f}"
    for name in ("hfc", "nwhfc", "gene"):
        yield name, case, "count", "", 5, counted([s.cube.unmix.count(name) for s in scenes], 5)


def papers() -> None:
    rows = [*saed_rows(), *divergent_subset_rows(), *swss_rows(), *baseline_rows()]
    write_table(PAGE, "papers", HEADER, rows)


def factorisations() -> None:
    from papers_factorisations import rows

    cells = ([cell or "" for cell in row[:-1]] + [f"{row[-1]:.3g}"] for row in rows())
    write_table(PAGE, "factorisations", HEADER, cells)


def real_cell(method: str, name: str, **options) -> str:
    cube, n = scene(name).cube, scene(name).sizes["endmember"]
    run = getattr(cube.unmix, method)
    seeds = SEEDS[: 1 if method in DETERMINISTIC else 3 if method in FACTORISATIONS else None]
    results = [run(rng=k) if method == "spice" else run(n, rng=k, **options) for k in seeds]
    angle, error = np.median([score_real(name, result) for result in results], axis=0)
    found = int(np.median([result.sizes["endmember"] for result in results]))
    cell = f"{angle:.3f}" if np.isnan(error) else f"{angle:.3f} / {error:.3f}"
    return cell if found == n else f"{cell} ({found} found)"


def real() -> None:
    methods = "saed", "divergent_subset", "swss", *EXTRACTORS, *FACTORISATIONS
    rows = [[f"`{m}`", *(real_cell(m, name) for name in REAL_SCENES)] for m in methods]
    spatial = (real_cell("nfindr", name, spatial_window=5) for name in REAL_SCENES)
    rows.insert(methods.index("nfindr") + 1, ["`nfindr`, SPP", *spatial])
    write_table(PAGE, "real", ["Method", *map(str.title, REAL_SCENES)], rows)


def counts() -> None:
    rows = [["Reference", *(scene(name).sizes["endmember"] for name in REAL_SCENES)]]
    for method in ("auto", "saed", "divergent_subset", "hysime", "hfc", "nwhfc", "gene"):
        rows.append(
            [f"`{method}`", *(scene(name).cube.unmix.count(method) for name in REAL_SCENES)]
        )
    write_table(PAGE, "counts", ["Method", *map(str.title, REAL_SCENES)], rows)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (papers, factorisations, real, counts)}
    if unknown := set(sys.argv[1:]) - set(tables):
        sys.exit(f"Unknown table {', '.join(unknown)}. Choose from: {', '.join(tables)}.")
    for name in sys.argv[1:] or tables:
        tables[name]()
