"""The specs that ship with rtp: the paper's figures, and the examples."""

from pathlib import Path

from rtp_cli.errors import unknown


def bundled_specs() -> dict[str, Path]:
    """The path of each bundled spec, by its name."""
    package = Path(__file__).parents[1]
    # A checkout keeps them beside the package, and a wheel inside it.
    folder = package / "sweeps" if (package / "sweeps").is_dir() else package.parent / "sweeps"
    paths = [*sorted(folder.glob("fig*.yaml")), *sorted(folder.glob("examples/*.yaml"))]
    return {path.stem: path for path in paths if not path.name.endswith(".run.yaml")}


def paper_figures() -> list[str]:
    return [name for name in bundled_specs() if name.removeprefix("fig").isdigit()]


def summary(path: Path) -> str:
    """What a bundled spec shows, from the comment on its first line."""
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def find_spec(typed: str) -> Path:
    """The path of a bundled spec, given its name or the number of a figure."""
    name = typed.lower().removesuffix(".yaml").replace("-", "_")
    if name.isdigit():
        name = f"fig{name}"
    specs = bundled_specs()
    if name not in specs:
        raise unknown("figure or example", typed, specs)
    return specs[name]


def tables_of_spec(spec: Path) -> list[Path]:
    """The tables beside a bundled spec that it reads."""
    text = spec.read_text(encoding="utf-8")
    return [table for table in sorted(spec.parent.glob("*.csv")) if table.name in text]


def names_a_spec(path: str) -> bool:
    """Whether an argument that may be either a spec or a table is a spec."""
    if path.lower().endswith((".yaml", ".yml")):
        return True
    return not Path(path).is_file() and path in bundled_specs()
