"""A clear error when a user's own script hides one of flowbal's packages."""

from importlib.util import find_spec
from pathlib import Path


def check_packages() -> None:
    """Raise ImportError if another module takes the name of a package that flowbal installs."""
    home = Path(__file__).resolve().parent.parent
    for name in ("flowsheet", "analysis", "reconciliation"):
        spec = find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve().parent != home / name:
            raise ImportError(
                f"{spec.origin} hides flowbal's own package {name!r}. "
                f"Rename it, for instance to my_{name}."
            )
