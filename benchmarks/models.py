"""The study of model files against their published values: its table and its profile."""

from typing import Any

import numpy as np
import pandas as pd

from bilinsoc.api.plots import colour, pyplot

LABELS = {
    "scip": "SCIP",
    "auto+auto": "bilinsoc",
    "native+auto": "native alone",
    "bound": "`bound`",
}

# A model has a McCormick gap if that is wider than the target of a solve.
GAP = 1e-4

# A solution is good within this share of the published value; a bound is wrong beyond the second.
GOOD, WRONG = 0.01, 1e-5

# Times are shifted by this many seconds in means and ratios, so that trivial models weigh little.
SHIFT = 1.0


def model_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """With `rho`, `good` and `wrong` against the published value, or else the best one found."""
    own = runs[runs["study"] == "models"]
    reference = own[own["method"] == "published"].drop_duplicates("instance").set_index("instance")
    solves = own[own["method"] != "published"].copy()

    def of_reference(column: str) -> pd.Series:
        return solves["instance"].map(reference[column])

    sign = np.where(of_reference("sense") == "max", -1.0, 1.0)
    found = sign * (sign * solves["objective"]).groupby(solves["instance"]).transform("min")
    best, mccormick = of_reference("objective").fillna(found), of_reference("mccormick_bound")
    size = best.abs().clip(lower=0.01)
    gap = (best - mccormick).where((best - mccormick).abs() > GAP * size)
    closed = ((solves["bound"] - mccormick) / gap).fillna(0.0).where(gap.notna())
    proved, found_any = solves["status"] == "optimal", solves["objective"].notna()

    def only_scip(succeeds: pd.Series) -> pd.Series:
        by_scip = succeeds & (solves["method"] == "scip")
        same_run = [solves["instance"], solves["time_limit"]]
        return by_scip.groupby(same_run).transform("any") & ~succeeds

    return solves.assign(
        kind=of_reference("note").fillna("unread"),
        rho=100 * closed.clip(0, 1),
        proved=proved,
        lost_proof=only_scip(proved),
        lost_solution=only_scip(found_any),
        safe=solves["note"].fillna("").str.startswith("safe"),
        good=sign * (solves["objective"] - best) <= GOOD * size,
        wrong=sign * (solves["bound"] - best) > WRONG * size + 1e-6,
        seconds=solves["seconds"].fillna(solves["time_limit"]),
    )


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    solves, rows = model_runs(runs), []
    solves["rank"] = solves["method"].map({name: place for place, name in enumerate(LABELS)})
    for (kind, limit), part in solves.sort_values("rank").groupby(["kind", "time_limit"]):
        yardstick = _mean_time(part[part["method"] == "scip"])
        for method, group in part.groupby("method", sort=False):
            solved = method != "bound"
            lost = f"{group['lost_proof'].sum()}, {group['lost_solution'].sum()}"
            rows.append(
                {
                    "models": f"{len(group)} {kind}",
                    "limit (s)": f"{limit:g}",
                    "method": LABELS.get(method, method),
                    "proved": group["proved"].sum() if solved else "-",
                    "with safe bounds": (group["proved"] & group["safe"]).sum() if solved else "-",
                    "mean ρ (%)": f"{group['rho'].mean():.1f}",
                    "solutions within 1%": group["good"].sum() if solved else "-",
                    "only SCIP has: proof, solution": lost if solved and method != "scip" else "-",
                    "time": f"{_mean_time(group) / yardstick:.2f}".replace("nan", "-"),
                    "bounds past the published value": group["wrong"].sum(),
                }
            )
    return pd.DataFrame(rows)


def profile_figure(runs: pd.DataFrame) -> Any:
    """Dolan and Moré's profile of the times to a proof, and the gap closed, at the middle limit."""
    solves = model_runs(runs)
    solves = solves[solves["time_limit"] == solves["time_limit"].quantile(0.5, "lower")]
    kinds = solves[solves["method"] != "bound"].groupby("kind")
    figure, axes = pyplot().subplots(
        len(kinds), 2, figsize=(9, 3.2 * len(kinds)), layout="constrained", squeeze=False
    )
    for (times, gaps), (kind, part) in zip(axes, kinds, strict=True):
        seconds = (part["seconds"] + SHIFT / 10).where(part["proved"])
        ratios = seconds / seconds.groupby(part["instance"]).transform("min")
        factors, shares = np.geomspace(1, 100, 200), np.linspace(0, 99.9, 200)
        for method, group in part.groupby("method"):
            style = {"label": LABELS.get(method, method), "color": colour(method)}
            own, rho = ratios[group.index], group["rho"].dropna()
            times.semilogx(factors, [(own <= factor).mean() for factor in factors], **style)
            gaps.plot(shares, [(rho >= share).mean() for share in shares], **style)
        times.set(xlabel="factor of the fastest time", ylabel="share proved", title=kind)
        gaps.set(xlabel="gap closed ρ (%)", ylabel="share that closes as much", title=kind)
        for ax in (times, gaps):
            ax.set_ylim(0, 1.03)
            ax.grid(alpha=0.3)
    axes[0, 0].legend(loc="lower right")
    return figure


def _mean_time(group: pd.DataFrame) -> float:
    return float(np.exp(np.log(group["seconds"] + SHIFT).mean()) - SHIFT)
