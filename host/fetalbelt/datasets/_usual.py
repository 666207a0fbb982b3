"""The records that the tests' limits and the manual's figures rest on."""

import shutil
from pathlib import Path

USUAL_RECORDS = {
    "adfecgdb": ("r01", "r04", "r07", "r08", "r10"),
    "set-a": tuple(f"a{n:02}" for n in range(1, 51) if n not in (6, 9, 16)),
    "set-b": tuple(f"b{n:02}" for n in (*range(30), 31, 34, 73)),
    "nifecgdb": ("ecgca300", "ecgca473", "ecgca997", "ecgca998"),
    "adult": ("s0010_re",),
    "nifeadb": ("ARR_07",),
    "ninfea": ("9", "12"),
    "mitdb": ("200", "203", "207", "208", "232"),
    "noise": ("bw", "em", "ma"),
    "uterus": ("tpehgt_n001", "tpehgt_p006", "tpehgt_t007"),
}
# PhysioNet does not have these in this form. docs/data.md says where they come from.
UNFETCHED_RECORDS = ("silesia/r11", "uterus/ice001")
_OTHER_FOLDERS = {"ninfea": "many-channels"}


def link_usual_records(data_dir: Path, view_dir: Path) -> Path:
    """Lay out in `view_dir` those that `data_dir` has, so that its other records change nothing."""
    usual = [f"{name}/{record}" for name, records in USUAL_RECORDS.items() for record in records]
    for name, record in (path.split("/") for path in (*usual, *UNFETCHED_RECORDS)):
        folder = data_dir / name
        folder = folder if folder.is_dir() else data_dir / _OTHER_FOLDERS.get(name, name)
        for file in folder.absolute().glob(f"{record}.*"):
            link = view_dir / name / file.name
            link.parent.mkdir(parents=True, exist_ok=True)
            try:
                link.symlink_to(file)
            except OSError:  # on Windows it takes a privilege
                shutil.copy(file, link)
    return view_dir
