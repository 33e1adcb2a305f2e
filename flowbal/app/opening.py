"""What the workbench opens: a user's file, an example, or the work that was never saved."""

import tomllib
from importlib import resources
from pathlib import Path, PurePosixPath

from flowbal.app.bench import Bench, Whence
from flowbal.app.folder import Folder
from flowbal.app.importing import imported
from flowbal.app.open_study import OpenStudy
from flowsheet.description import ReadingOptions
from flowsheet.errors import check_choice
from flowsheet.io.confinement import reading_only_within

EXAMPLES = {
    "flotation.toml": ("Copper flotation", "A simulated survey with two recycles."),
    "swapped_samples.toml": ("A survey that fails", "Simulated. Find what went wrong in the lab."),
    "grinding.toml": ("Grinding circuit", "Simulated, with sizes and water."),
    "steam_system.toml": ("Steam system", "Simulated, with energy balances."),
    "network15.toml": ("15-stream network", "No readings: an audit, after Ragot and Maquin."),
}


def open_at_start(bench: Bench, name: str | None) -> None:
    """Unsaved work on this file, or with no file the latest there is, comes before the file."""
    for key, work in bench.other_unsaved().items():
        if name is None or name in (work.get("source"), work.get("file")):
            bench.restore(key)
            return
    if name is None:
        return
    path = bench.folder.path(name)
    if path.suffix.casefold() == ".toml" and not path.exists():
        bench.open(OpenStudy(), Whence(name=name, source=name, file=name))
        return
    whence = whence_of(bench.folder, name)
    with reading_only_within(bench.folder.root):
        study, warnings, _ = imported(path, ReadingOptions())
    bench.open(study, whence)
    bench.notice = " ".join(warnings[:3]).replace(f"{path.parent}/", "")


def whence_of(folder: Folder, name: str) -> Whence:
    """Save goes back only to a study that stands alone. One that names a table stays as it is."""
    path = PurePosixPath(name)
    try:
        keys = (
            tomllib.loads(folder.path(name).read_text("utf-8-sig"))
            if path.suffix == ".toml"
            else None
        )
    except (OSError, ValueError):
        keys = None
    if keys is None or isinstance(keys.get("table"), str) or "data" in keys or name[0] == ".":
        return Whence(name=path.name, source=name)
    return Whence(name=path.name, source=name, file=name, digest=folder.digest(name))


def open_example(bench: Bench, name: str) -> None:
    check_choice("example", name, tuple(EXAMPLES))
    with resources.as_file(resources.files("flowbal.app") / "examples" / name) as path:
        bench.open(imported(Path(path), ReadingOptions()).study, Whence(name=name))
