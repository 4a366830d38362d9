"""The specs that ship with rtp: the paper's figures, and the examples."""

from pathlib import Path

from rtp_cli.errors import unknown


def bundled_specs() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    # A checkout keeps them beside the package, and a wheel inside it.
    folder = package / "sweeps" if (package / "sweeps").is_dir() else package.parent / "sweeps"
    paths = [*sorted(folder.glob("fig*.yaml")), *sorted(folder.glob("examples/*.yaml"))]
    return {path.stem: path for path in paths if not path.name.endswith(".run.yaml")}


def paper_figures() -> list[str]:
    return [name for name in bundled_specs() if name.removeprefix("fig").isdigit()]


def summary(path: Path) -> str:
    """A bundled spec opens with a comment that says what it shows."""
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def find_spec(typed: str) -> Path:
    """A bundled spec by its name; a figure may go by its number."""
    name = typed.lower().removesuffix(".yaml").replace("-", "_")
    name, specs = f"fig{name}" if name.isdigit() else name, bundled_specs()
    if name not in specs:
        raise unknown("figure or example", typed, specs)
    return specs[name]


def companions(spec: Path) -> list[Path]:
    """The tables beside a bundled spec that it reads."""
    text = spec.read_text(encoding="utf-8")
    return [table for table in sorted(spec.parent.glob("*.csv")) if table.name in text]


def names_a_spec(path: str) -> bool:
    """Where a table could be meant as well."""
    return path.lower().endswith((".yaml", ".yml")) or (
        not Path(path).is_file() and path in bundled_specs()
    )
