"""python -m benchmarks.reproduce [--data FOLDER] [--output FOLDER] [--quick] [--only NAME ...]"""

import argparse
import sys
import time
import traceback
import warnings
from pathlib import Path

from . import examples, lubik_schorfheide, smets_wouters, studies, time_series
from .page import Section, write_index
from .sources import FILES, Sources

# Each item's docstring is its title. The costly ones come last.
ITEMS = {
    "priors": studies.priors,
    "misspecified_filter": examples.misspecified_filter,
    "moving_average": examples.moving_average,
    "lubik_schorfheide_4_lags": lubik_schorfheide.four_lags,
    "lubik_schorfheide_2_lags": lubik_schorfheide.two_lags,
    "smets_wouters": smets_wouters.estimates,
    "smets_wouters_shocks": smets_wouters.shocks,
    "smets_wouters_singular": smets_wouters.singular,
    "term_structure": time_series.term_structure,
    "trend_cycle": time_series.trend_cycle,
    "monte_carlo_lubik_schorfheide": studies.lubik_schorfheide,
    "monte_carlo_smets_wouters": studies.smets_wouters,
    "smets_wouters_posterior": smets_wouters.posterior,
}


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.reproduce", description="Rebuild the paper's tables and figures."
    )
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="data files: see docs/reproduce.md")
    parser.add_argument("--output", type=Path, metavar="FOLDER", default=Path("build/reproduce"))
    parser.add_argument("--quick", action="store_true", help="fewer samples, starts and draws")
    parser.add_argument("--only", nargs="+", choices=ITEMS, metavar="NAME", help=", ".join(ITEMS))
    options = parser.parse_args()
    if options.data and not any((options.data / name).is_file() for name in FILES):
        parser.error(f"{options.data} holds none of {', '.join(FILES)}.")
    if options.output.exists() and not options.output.is_dir():
        parser.error(f"{options.output} is a file. Give a folder as --output.")
    return options


def main() -> int:
    options = parse()
    options.output.mkdir(parents=True, exist_ok=True)
    sources, sections = Sources(options.data), []
    for name in dict.fromkeys(options.only or ITEMS):
        section, started = Section(name, ITEMS[name].__doc__ or name, options.output), time.perf_counter()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                ITEMS[name](section, sources, options.quick)
            except Exception as error:
                traceback.print_exc()
                section.fail(error)
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            section.text(f"> Warning: {message}")
        sections.append(section)
        # Written after each item, so that an interrupted run keeps what it has finished.
        write_index(options.output, sections, options.quick)
        print(f"{name}: {section.outcome}, {time.perf_counter() - started:.0f} s", flush=True)
    print(options.output / "index.md")
    return int(any(section.failed for section in sections))


if __name__ == "__main__":
    sys.exit(main())
