"""Colours that colour-blind readers can tell apart, after Okabe and Ito. Each comes with a second cue."""

INK, GREY, BLUE, VERMILION = "#1B2733", "#6B7580", "#0072B2", "#D55E00"
RULE_COLOURS = (BLUE, VERMILION, "#007A59", "#A8508A", "#8A6200", "#3A3A3A", "#3F8FBF")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "*", "h", "p")
ZONES = {"p_green": "#009E73", "p_yellow": "#F0E442", "p_orange": "#E69F00", "p_red": "#A5261C"}
ZONE_NAMES = {
    "p_green": "Green: healthy",
    "p_yellow": "Yellow: overfished",
    "p_orange": "Orange: overfishing",
    "p_red": "Red: both",
}
ZONE_PLACES = {
    "p_red": "Top left: overfished, with overfishing",
    "p_orange": "Top right: overfishing",
    "p_yellow": "Bottom left: overfished",
    "p_green": "Bottom right: healthy",
}
SHADES = {50: "#E3EEF7", 60: "#BCD7EC", 70: "#85B8DC", 80: "#2F76B0", 90: "#0B4479"}
"""The Kobe II strategy matrix, by the least percentage of each band."""
