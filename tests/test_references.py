import pytest
from support import cases, check_reference


@pytest.mark.parametrize("name", [*cases("core", "hard", "rare"), "kanban-3", "kanban-paced-3"])
def test_auto_meets_the_reference(name):
    check_reference(name)
