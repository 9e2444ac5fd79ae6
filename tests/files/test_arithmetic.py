import pytest

from ocp.files.numbers import number


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1/(70*365)", 1 / 25550),
        ("1 / (70 × 365)", 1 / 25550),
        ("1/(70x365,25)", 1 / (70 * 365.25)),
        ("1/70/365", 1 / 25550),
        ("1.5/14", 1.5 / 14),
        ("10^-5", 1e-5),
        ("10^(−5)", 1e-5),
        ("10⁻¹²", 1e-12),
        ("-10^-5", -1e-5),
        ("2.3*10^-5", 2.3e-5),
        ("2.3·10⁻⁵", 2.3e-5),
        ("10^3*10^2", 1e5),
        ("10^3*10^2/2", 5e4),
        ("1/2*10^3", 500),
        ("1/2×10^3", 5e-4),
        ("2e-3*1e+2", 0.2),
        ("1+2*3^2", 19),
        ("(1-0.25)/(2+1)", 0.25),
        ("5‰", 0.005),
    ],
)
def test_arithmetic_is_worked_out(cell, value):
    assert number(cell) == pytest.approx(value, rel=1e-14)


RANGES = ["1-5", "5-1", "0.1-0.3", "0.1 – 0.3", "(0.3-0.1)", "1/14-1/7", "1/(5-14)", "1e-3-1e-2", "2×10-5", "10-20%"]
DATES = ["1/2/2024", "2024/01/02", "2024-01-02", "1/2/24"]
ANNOTATED = [
    "0.3+-0.1",
    "0.3+/-0.1",
    "0.3 (0.1)",
    "(0.3)",
    "0.35²",
    "²0.35",
    "10²³5",
    "0.35¹⁴",
    "(1/2)³",
    "0.3*",
    "65+",
    "0.3[4]",
]
OTHERS = [
    "0·35",
    "2×105",
    "1 1/2",
    "2^3^2",
    "1+5%",
    "0x10",
    "1/(2",
    "9^999",
    "(-8)^0.5",
    "(" * 5000 + "1",
    "exp(1)",
    "--1",
]


@pytest.mark.parametrize("cell", RANGES + DATES + ANNOTATED + OTHERS, ids=lambda cell: cell[:12])
def test_what_only_looks_like_arithmetic_is_refused(cell):
    with pytest.raises(ValueError, match="not a (finite )?number"):
        number(cell)
