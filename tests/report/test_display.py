"""US units in prose. 1 m is 1.4223 psi or 3.2808 ft, 1 m³ is 264.17 gal, 1 L/s is 15.850 gpm."""

import pytest

from pdd_engine.report.display import Display


@pytest.mark.parametrize(
    ("si", "us"),
    [
        (
            "J1 is 0.500 m below its limit of 20.00 m.",
            "J1 is 0.711 psi below its limit of 28.45 psi.",
        ),
        (
            "tank T ends 1.000 m lower; J2 has -10.0 m",
            "tank T ends 3.281 ft lower; J2 has -14.2 psi",
        ),
        ("from 1.00 to 10.0 L/s", "from 15.9 to 159 gpm"),
        ("1,000.0 m³/day, or 2 ± 1 m³", "264,172 gal/day, or 528 ± 264 gal"),
        ("under 5 mm, over 5 m/s, at 0 m", "under 0.20 in, over 16 ft/s, at 0 psi"),
        ('Scheme "30 m" has 5 more at J-20 m', 'Scheme "30 m" has 5 more at J-20 m'),
        ("Ring 5 km has 10.0 km", "Ring 5 km has 6.21 mi"),
    ],
)
def test_quantities_in_sentences_are_converted_and_names_are_not(si, us):
    assert Display("us").sentence(si, ["Ring 5 km"]) == us
    assert Display("si").sentence(si) == si


def test_the_terminal_gives_findings_in_us_units(tmp_path, village, pdd_command):
    path = village(tmp_path, edits=[("J8 8 3", "J8 90 3")])
    shown = pdd_command("check", path, "--units", "us").out
    assert shown.count("negative pressure") == 1
    assert " psi (1): J8" in shown
