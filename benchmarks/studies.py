"""Which runs make up each study, in each preset."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from bilinsoc import PAPER_SIZES, InputError
from bilinsoc.formats.reading import is_model_file

STUDIES = ("root", "global", "solvers", "scaling")
SIGNS = ("nonneg", "mixed")

# "best" is a short solve, whose objective is the z_best of ρ.
ROOT_METHODS = ("paper", "orthogonal", "cover", "hull", "auto", "best")
# Each is "engine+cuts".
GLOBAL_METHODS = ("scip+none", "scip+paper", "scip+orthogonal", "auto+auto")
# These always get a row, which says so if they are missing. Other conic solvers join if installed.
SOLVERS = ("clarabel", "ecos", "gurobi", "qoco", "scs")
RELAXATIONS = ("paper", "hull")
SCALING_METHODS = ("paper", "hull", "auto")

Size = tuple[int, int, float]


@dataclass(frozen=True)
class Instance:
    """A model file if `path` is set, and otherwise the generator's arguments."""

    name: str
    path: str = ""
    signs: str = ""
    m: int = 0
    n: int = 0
    p: float = 0.0
    seed: int = 0


@dataclass(frozen=True)
class Run:
    study: str
    instance: Instance
    method: str
    time_limit: float
    seed: int


@dataclass(frozen=True)
class Preset:
    """`instances` counts those of each size and sign pattern, by study; times are in seconds."""

    sizes: tuple[Size, ...]
    instances: dict[str, int]
    time_limits: dict[str, float]
    scales: tuple[int, ...]
    best_seconds: float = 3.0


PRESETS = {
    "quick": Preset(
        sizes=((100, 100, 0.05), (100, 250, 0.02), (250, 250, 0.02)),
        instances={"root": 2, "global": 1, "solvers": 1},
        time_limits={"root": 30, "global": 3, "solvers": 5, "scaling": 30},
        scales=(250, 500, 1000),
    ),
    "published": Preset(
        sizes=PAPER_SIZES,
        instances={"root": 10, "global": 1, "solvers": 1},
        time_limits={"root": 1800, "global": 10, "solvers": 10, "scaling": 120},
        scales=(500, 1000, 2000, 5000),
    ),
    "paper": Preset(
        sizes=PAPER_SIZES,
        instances={"root": 10, "global": 10, "solvers": 10},
        time_limits={"root": 1800, "global": 1800, "solvers": 1800, "scaling": 1800},
        scales=(500, 1000, 2000, 5000),
    ),
}


def plan_runs(
    preset: Preset,
    studies: Sequence[str],
    models: Path | None = None,
    methods: Sequence[str] = (),
    time_limit: float | None = None,
    seed: int = 0,
) -> Iterator[Run]:
    """The methods of one instance are neighbours, so that they meet the same machine load."""
    for study in studies:
        instances = _files(models) if models else _generated(preset, study)
        chosen = methods or _methods(study)
        for instance in instances:
            for method in chosen:
                if "orthogonal" in method and instance.signs == "mixed":
                    continue
                limit = preset.time_limits[study] if time_limit is None else time_limit
                limit = min(limit, preset.best_seconds) if method == "best" else limit
                yield Run(study, instance, method, float(limit), seed)


def _methods(study: str) -> Sequence[str]:
    if study != "solvers":
        return {"root": ROOT_METHODS, "global": GLOBAL_METHODS, "scaling": SCALING_METHODS}[study]
    return [f"{solver}+{cuts}" for cuts in RELAXATIONS for solver in _conic_solvers()]


def _conic_solvers() -> list[str]:
    import cvxpy as cp

    x = cp.Variable(2)
    found = set(SOLVERS)
    # These two are for integer programs: SCIP gives no duals for cones, and ECOS_BB is ECOS again.
    for solver in set(cp.installed_solvers()) - {cp.SCIP, cp.ECOS_BB}:
        try:
            cp.Problem(cp.Minimize(x[0]), [cp.SOC(x[0], x[1:])]).get_problem_data(solver)
        except cp.SolverError:
            continue
        found.add(solver.lower())
    return sorted(found)


def _generated(preset: Preset, study: str) -> list[Instance]:
    """The scaling study keeps five terms in a row, as the paper's sparsest instances have."""
    sizes = [(n, n, 5 / n) for n in preset.scales] if study == "scaling" else preset.sizes
    return [
        Instance(f"{signs}-m{m}-n{n}-p{p:g}-s{seed}", "", signs, m, n, p, seed)
        for seed in range(preset.instances.get(study, 1))
        for m, n, p in sizes
        for signs in SIGNS
    ]


def _files(folder: Path) -> list[Instance]:
    paths = sorted(filter(is_model_file, folder.iterdir())) if folder.is_dir() else []
    if not paths:
        raise InputError(f"{folder} is not a folder that holds model files")
    return [Instance(path.name, str(path.resolve())) for path in paths]
