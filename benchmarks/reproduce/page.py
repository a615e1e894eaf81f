"""The index page: a section an item, with our tables beside the published ones."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import otjax


def published(name: str) -> pd.DataFrame:
    """A table of `published.csv`, in the paper's order."""
    cells = pd.read_csv(Path(__file__).with_name("published.csv"), comment="#")
    cells = cells[cells["table"] == name]
    table = cells.pivot(index="row", columns="column", values="value")
    return table.loc[cells["row"].unique(), cells["column"].unique()]


class Section:
    """What one item adds to the page. Figures are saved at once."""

    def __init__(self, name: str, title: str, folder: Path) -> None:
        self.name, self.title, self.folder = name, title.rstrip("."), folder
        self.blocks: list[str] = []
        self.failed = False

    @property
    def outcome(self) -> str:
        return "FAILED" if self.failed else "done"

    def text(self, paragraph: str) -> None:
        self.blocks.append(paragraph)

    def fail(self, error: Exception) -> None:
        self.failed = True
        self.text(f"**FAILED here.** {type(error).__name__}: {error}")

    def table(self, caption: str, table: pd.DataFrame, digits: int = 2) -> None:
        def cell(value: float) -> str:
            if pd.api.types.is_integer(value):
                return str(value)
            return "" if pd.isna(value) else f"{value:z.{digits}f}"

        header = [", ".join(name) if isinstance(name, tuple) else name for name in table]
        rows = [["", *header], ["---", *["---:"] * len(header)]]
        rows += [[str(name), *map(cell, values)] for name, *values in table.itertuples()]
        self.text(f"**{caption}**")
        self.text("\n".join(f"| {' | '.join(row)} |" for row in rows))

    def compare(self, caption: str, name: str, ours: pd.DataFrame, digits: int = 2) -> None:
        """Each column of ours beside the paper's, where it has one. Every published row must be ours too."""
        paper, columns = published(name), {}
        ours = ours.loc[[*paper.index, *ours.index.difference(paper.index, sort=False)]]
        for column in ours:
            if column in paper:
                columns[column, "paper"] = paper[column].reindex(ours.index)
            columns[column, "ours"] = ours[column]
        self.table(caption, pd.DataFrame(columns), digits)

    def estimates(self, caption: str, name: str, fit: otjax.Fit) -> None:
        ours = {
            "estimate": fit.params,
            "plain_std_error": fit.std_errors(robust=False),
            "robust_std_error": fit.std_errors(),
        }
        self.compare(f"{caption}: estimates", f"{name}/estimates", pd.DataFrame(ours))
        self.search(fit)

    def search(self, fit: otjax.Fit) -> None:
        self.text(
            f"n = {fit.nobs}. The search {'converged' if fit.converged else '**did not converge**'}. "
            f"Distinct optima found: {len(fit.optima)}. On a bound: {', '.join(fit.on_bound) or 'none'}."
        )

    def test(self, caption: str, name: str, fit: otjax.Fit, bootstrap: int) -> None:
        ours = fit.spec_test()
        if bootstrap:
            ours = ours.join(
                fit.spec_test(bootstrap=bootstrap)[["crit_5", "p_value"]].add_prefix("bootstrap_")
            )
            caption += f" ({bootstrap} bootstrap samples)"
        self.compare(f"{caption}: specification test", f"{name}/test", ours)

    def figure(self, caption: str, stem: str, figure: Figure) -> None:
        file = f"{self.name}_{stem}.png"
        figure.savefig(self.folder / file, dpi=130)
        self.text(f"**{caption}**\n\n![{caption}]({file})")


def write_index(folder: Path, sections: list[Section], quick: bool) -> None:
    blocks = [
        "# Forneron and Qu, reproduced",
        f"`paper` is the number printed in arXiv 2412.20204, and `ours` is from otjax {otjax.__version__}. "
        "**None of the data are the authors' own**: each section says how they differ. Our large-sample "
        "critical values and robust standard errors can be far from the paper's: see `docs/reproduce.md`.",
    ]
    if quick:
        blocks.append("**This is a quick run**, with few samples, starts and draws. Do not quote it.")
    contents = [f"| [{part.title}](#{part.name}) | `{part.name}` | {part.outcome} |" for part in sections]
    blocks.append("\n".join(["| item | name | outcome |", "| --- | --- | --- |", *contents]))
    for part in sections:
        blocks += [f'<a id="{part.name}"></a>', f"## {part.title}", *part.blocks]
    (folder / "index.md").write_text("\n\n".join(blocks) + "\n", encoding="utf-8")
