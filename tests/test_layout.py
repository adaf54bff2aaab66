from pathlib import Path

import pytest

import spinyard

SOURCE = Path(spinyard.__file__).parent
FOLDERS = sorted(path.parent for path in SOURCE.rglob("__init__.py") if path.parent.name != "v1")


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: str(folder.relative_to(SOURCE)))
def test_a_folder_names_its_subject_and_is_not_crowded(folder):
    assert (folder / "__init__.py").read_text().startswith('"""')
    members = [*folder.glob("[!_]*.py"), *folder.glob("*/__init__.py")]
    assert len(members) <= 18
