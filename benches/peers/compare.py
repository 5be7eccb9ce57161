"""Runs headstart beside its peers on the same data, for the tables of docs/performance.md and docs/results.md."""

import argparse
import warnings
from pathlib import Path

import bbob
import campaigns
import coating
import conditional
import corners
import descriptors
import explanations
import fidelity
import fronts
import intervals
import meta_datasets
import million
import optuna
import pretraining
import scale
import speed
import tables
import task_descriptors
import transfer
import variational

SCALE_PARTS = ["tables", "synthetic", "pretraining", "million"]


def run_scale(arguments: argparse.Namespace) -> None:
    if "tables" in arguments.only and arguments.tables:
        meta_datasets.main(arguments.tables, arguments.release, arguments.seeds)
    for part, run in [("synthetic", scale.main), ("pretraining", pretraining.main), ("million", million.main)]:
        if part in arguments.only:
            run()


def run_with_package(arguments: argparse.Namespace) -> None:
    """Only these sections need the Python package to be installed."""
    import curves
    import framework
    import in_process
    import pruning

    if arguments.section == "pruning":
        pruning.main(arguments.problems, arguments.pruners, arguments.seeds)
    elif arguments.section == "curves":
        curves.main(arguments.folders, arguments.seeds)
    elif arguments.section == "in-process":
        in_process.main()
    else:
        framework.main()


def main() -> None:
    parser = argparse.ArgumentParser(prog="benches/peers/run", description=__doc__)
    sections = parser.add_subparsers(dest="section")
    sections.add_parser("speed", help="likelihoods, fits and suggestions (the default; 2 minutes)")
    large = sections.add_parser("scale", help="time and memory on large tables (10 minutes)")
    large.add_argument("--tables", type=Path, help="the folder of the real tables")
    large.add_argument("--release", type=Path, help="the program of an earlier release, to time on those too")
    large.add_argument("--seeds", type=int, default=2)
    large.add_argument("--only", nargs="+", choices=SCALE_PARTS, default=SCALE_PARTS)
    sections.add_parser("variational", help="a sparse variational step beside GPyTorch's (5 minutes)")
    sections.add_parser("framework", help="the next points from a fitted GP, and 1,000 GPs at once (3 minutes)")
    sections.add_parser("in-process", help="predictions and Optuna trials from Python (1 minute)")
    awkward = sections.add_parser("corners", help="large and awkward inputs, without peers (1 minute)")
    awkward.add_argument("--release", type=Path, help="the program of an earlier release, to time too")
    real = sections.add_parser("tables", help="regret on real tables (30 seconds per table and run)")
    real.add_argument("folders", nargs="+", type=Path, help="each with a space.toml and a data.csv")
    real.add_argument("--runs", type=int, default=8)
    real.add_argument("--fresh", action="store_true", help="rerun the peers' runs that are kept from earlier calls")
    real.add_argument("--peers", nargs="+", choices=tables.PEERS, default=list(tables.PEERS))
    pasts = sections.add_parser("pasts", help="regret on real tables with a small and a large past (6 minutes)")
    pasts.add_argument("folders", nargs="+", type=Path)
    pasts.add_argument("--release", type=Path, help="the program of an earlier release, to run on the same splits")
    pasts.add_argument("--models", default="auto", help="such as auto,deep")
    pasts.add_argument("--only", nargs="+", choices=transfer.PASTS, default=list(transfer.PASTS))
    many = sections.add_parser("many-tasks", help="the first pick from up to 6,400 small tasks (30 seconds)")
    many.add_argument("--seeds", type=int, default=20)
    honest = sections.add_parser("intervals", help="coverage of 90%% intervals on real tables, without peers")
    honest.add_argument("folders", nargs="+", type=Path)
    honest.add_argument("--runs", type=int, default=36)
    synthetic = sections.add_parser("campaigns", help="noise, constraints, batches, two objectives (1 minute per seed)")
    synthetic.add_argument("--seeds", type=int, default=20)
    synthetic.add_argument("--timed", type=int, default=2, help="seeds that are rerun side by side for the times")
    branching = sections.add_parser("conditional", help="conditional parameters, beside Optuna (5 minutes)")
    branching.add_argument("--seeds", type=int, default=20)
    cheap = sections.add_parser("fidelity", help="augmented Hartmann 6-D, beside BoTorch (4 minutes per peer seed)")
    cheap.add_argument("--seeds", type=int, default=20)
    cheap.add_argument("--peer-seeds", type=int, default=6)
    cheap.add_argument("--timed", type=int, default=1, help="seeds that are rerun side by side for the times")
    described = sections.add_parser("descriptors", help="regret with and without descriptors, without peers")
    described.add_argument("folders", nargs="+", type=Path, help="each also with descriptors/PARAMETER.csv")
    described.add_argument("--past-rows", type=int, default=40)
    tasks = sections.add_parser("task-descriptors", help="the same for descriptors of the tasks (10 minutes)")
    tasks.add_argument("folders", nargs="+", type=Path, help="each also with a tasks.csv")
    tasks.add_argument("--past-rows", type=int, default=1024)
    tasks.add_argument("--seeds", type=int, default=3, help="each gives 36 runs or more")
    pruned = sections.add_parser("pruning", help="the sampler beside TPE, under several pruners (20 minutes)")
    pruned.add_argument("--problems", nargs="+", choices=["bowl", "LightGBM"], default=[])
    pruned.add_argument("--pruners", nargs="+", choices=["median", "halving", "Hyperband", "headstart"], default=[])
    pruned.add_argument("--seeds", type=int, default=10)
    epochs = sections.add_parser("curves", help="sampler and pruner on tables of curves (5 minutes per table and seed)")
    epochs.add_argument("folders", nargs="+", type=Path)
    epochs.add_argument("--seeds", type=int, default=3)
    front = sections.add_parser("fronts", help="hypervolume beside Optuna and BoTorch (4 minutes per seed)")
    front.add_argument("--seeds", type=int, default=20)
    recipe = sections.add_parser("coating", help="runs within specification on a simulated coating, without peers")
    recipe.add_argument("--seeds", type=int, default=10)
    trust = sections.add_parser("explanations", help="how far `explain` can be trusted, without peers (4 minutes)")
    trust.add_argument("--tables", type=int, default=60)
    trust.add_argument("--campaigns", type=int, default=200)
    coco = sections.add_parser("bbob", help="COCO's 24 functions without a past, beside Optuna and HEBO (2 hours)")
    coco.add_argument("--widths", nargs="+", type=int, choices=bbob.TRIALS_BY_WIDTH, default=list(bbob.TRIALS_BY_WIDTH))
    coco.add_argument("--instances", nargs="+", type=int, default=list(bbob.INSTANCES))
    coco.add_argument("--hebo", type=Path, help="a Python 3.10 that has HEBO==0.3.6, torch==2.2.2 and ioh==0.3.18")
    coco.add_argument("--release", type=Path, help="the program of an earlier release, to run in place of today's")
    arguments = parser.parse_args()

    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    if arguments.section == "tables":
        tables.main(arguments.folders, arguments.runs, arguments.fresh, arguments.peers)
    elif arguments.section == "pasts":
        transfer.tables(arguments.folders, arguments.release, arguments.models, arguments.only)
    elif arguments.section == "many-tasks":
        transfer.many_tasks(arguments.seeds)
    elif arguments.section == "intervals":
        intervals.main(arguments.folders, arguments.runs)
    elif arguments.section == "campaigns":
        campaigns.main(arguments.seeds, arguments.timed)
    elif arguments.section == "conditional":
        conditional.main(arguments.seeds)
    elif arguments.section == "fidelity":
        fidelity.main(arguments.seeds, arguments.peer_seeds, arguments.timed)
    elif arguments.section == "descriptors":
        descriptors.main(arguments.folders, arguments.past_rows)
    elif arguments.section == "fronts":
        fronts.main(arguments.seeds)
    elif arguments.section == "corners":
        corners.main(arguments.release)
    elif arguments.section == "coating":
        coating.main(arguments.seeds)
    elif arguments.section == "explanations":
        explanations.main(arguments.tables, arguments.campaigns)
    elif arguments.section == "bbob":
        bbob.main(arguments.widths, arguments.instances, arguments.hebo, arguments.release)
    elif arguments.section == "scale":
        run_scale(arguments)
    elif arguments.section == "task-descriptors":
        task_descriptors.main(arguments.folders, arguments.past_rows, arguments.seeds)
    elif arguments.section in ("framework", "pruning", "curves", "in-process"):
        run_with_package(arguments)
    elif arguments.section == "variational":
        variational.main()
    else:
        speed.main()


if __name__ == "__main__":
    main()
