"""Make a table (Markdown and LaTeX) and plots from the runs of your own sweeps."""

import argparse
import sys

from crblea.files import as_path


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m crblea.report", description=__doc__)
    parser.add_argument("folders", nargs="+", type=as_path, help="sweep folders, such as multirun/DATE/TIME")
    parser.add_argument("--out", type=as_path, help="where to write; by default report/ in the first folder")
    parser.add_argument("--baseline", help="the setting to test the others against, as the table names it")
    arguments = parser.parse_args(argv)
    out = arguments.out or arguments.folders[0] / "report"

    from crblea.report import fronts, sweep  # pandas and Matplotlib are slow to import

    try:
        runs = sweep.read(arguments.folders)
        tables, several = [], runs.front.notna()
        if not several.all():
            tables.append(sweep.sweep_table(runs[~several], arguments.baseline))
            tables[-1].note = " ".join([tables[-1].note, *sweep.doubts(runs[~several])])
            sweep.write(runs[~several], tables[-1], out)
        if several.any():
            tables.append(fronts.front_table(runs[several]))
            fronts.write(runs[several], tables[-1], out)
    except (ValueError, OSError) as error:
        sys.exit(f"error: {error}")
    text = "\n\n".join([*(table.markdown() for table in tables), f"The table and the plots are in {out}"])
    encoding = sys.stdout.encoding or "utf-8"  # a Windows pipe has no ≈
    print(text.encode(encoding, "replace").decode(encoding))


if __name__ == "__main__":
    main()
