__version__ = "1.3.0"


def versions() -> dict[str, str]:
    """Of the software that a result's digits depend on."""
    import numpy

    return {"rtp": __version__, "numpy": numpy.__version__}


def versions_text(found: dict[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in found.items())
