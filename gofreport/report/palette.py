"""The colours of the page and the plots.

They follow Okabe and Ito's colour-blind-safe set, at a lightness that stands out from white and
from near-black alike. Everything else is drawn in the colour of the surrounding text.
"""

BLUE = "#2b7fc2"
VERMILION = "#d9500b"
GREEN = "#009670"
AMBER = "#e69f00"
GREY = "#858b93"

COLOURS = {"blue": BLUE, "vermilion": VERMILION, "green": GREEN, "amber": AMBER, "grey": GREY}
ROLE_COLOURS = {
    "data": BLUE,
    "context": GREY,
    "expected": GREY,
    "flagged": VERMILION,
    "suggested": GREEN,
}
