import pytest

import mrspn

AWKWARD = '<b>R&D</b> $5 or $6 &amp; \\N "x" </script>'


@pytest.fixture(scope="session")
def awkward():
    """A net whose names would be markup or formulas in every format."""
    return mrspn.Net(
        name=AWKWARD,
        description=AWKWARD,
        time_unit="$h$",
        parameters={"_rate$a$": 0.1, "repair": 2},
        places={AWKWARD: 1, "down": 0},
        transitions={
            "=SUM(A1)": {"in": AWKWARD, "out": "down", "rate": "`_rate$a$`"},
            "mend": {"in": "down", "out": AWKWARD, "delay": "repair"},
        },
        measures={AWKWARD: "down == 0", "=SUM(A1)": "down == 1"},
    )
