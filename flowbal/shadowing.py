"""Room for a user's own `analysis.py`, `flowsheet.py` or `reconciliation.py`.

flowbal installs packages with those names, and a script in the folder that one runs from would hide
them. Python finds `analysis.graphs` among the loaded modules without asking what `analysis` is. So
if a name is taken, flowbal loads that package's modules by their paths, and then gives the name
back. This is why no module here writes `from analysis import graphs`.
"""

import importlib
import pkgutil
import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path

_HOME = Path(__file__).resolve().parent.parent
_PACKAGES = ("flowsheet", "analysis", "reconciliation")


def load_hidden_packages() -> None:
    """Load each of flowbal's packages whose name a module of the user's has taken."""
    hidden = {name: file for name in _PACKAGES if (file := _file_of(name)) != _own_file(name)}
    theirs = {name: sys.modules.get(name) for name in hidden}
    for name in hidden:
        spec = PathFinder.find_spec(name, [str(_HOME)])
        if spec is None:  # flowbal is frozen or zipped, and its importer knows best
            return
        sys.modules[name] = module_from_spec(spec)
    try:
        for name in hidden:
            for module in pkgutil.iter_modules(sys.modules[name].__path__, f"{name}."):
                importlib.import_module(module.name)
    finally:
        for name, file in hidden.items():
            if own := theirs[name]:
                sys.modules[name] = own
            elif file is not None and not _is_running(file):
                del sys.modules[name]


def _own_file(name: str) -> Path:
    return _HOME / name / "__init__.py"


def _file_of(name: str) -> Path | None:
    """Return the file that `import name` would give."""
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
    else:
        spec = find_spec(name)
        file = spec.origin if spec else None
    return Path(file).resolve() if file else None


def _is_running(file: Path) -> bool:
    """The running script needs no name, and unpickling a result must not run it a second time."""
    scripts = (getattr(sys.modules.get(n), "__file__", None) for n in ("__main__", "__mp_main__"))
    return any(script and Path(script).resolve() == file for script in scripts)
