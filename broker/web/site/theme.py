"""A library's colour, made dark or light enough to be read as text."""

from broker.settings.pages import PagesSettings

Rgb = tuple[float, ...]

# The backgrounds of pages.css on which the colour has the least contrast.
_LIGHT_BACKGROUND, _DARK_BACKGROUND = "#efece5", "#292e32"
# WCAG 2 asks for 4.5, which on a dark background still looks dim.
_ON_LIGHT, _ON_DARK = 4.6, 6


def stylesheet(settings: PagesSettings) -> str:
    light = readable(settings.colour, _LIGHT_BACKGROUND)
    dark = readable(settings.dark_colour or settings.colour, _DARK_BACKGROUND)
    return (
        f":root {{ --accent: {light}; }}\n"
        f"@media screen and (prefers-color-scheme: dark) {{ :root {{ --accent: {dark}; }} }}\n"
    )


def readable(colour: str, background: str) -> str:
    """The colour itself, or else its nearest shade that stands out from the background."""
    is_dark = _luminance(background) < 0.18
    rgb = _rgb(colour)
    while contrast(colour, background) < (_ON_DARK if is_dark else _ON_LIGHT):
        # Scaling keeps the hue, and the small addition lets pure black grow lighter.
        rgb = tuple(min(255, 1.03 * c + 2) if is_dark else 0.97 * c for c in rgb)
        colour = "#" + bytes(map(round, rgb)).hex()
    return colour


def contrast(one: str, other: str) -> float:
    darker, lighter = sorted((_luminance(one), _luminance(other)))
    return (lighter + 0.05) / (darker + 0.05)


def _rgb(colour: str) -> Rgb:
    return tuple(bytes.fromhex(colour[1:]))


def _luminance(colour: str) -> float:
    shares = (c / 255 for c in _rgb(colour))
    red, green, blue = (c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in shares)
    return float(0.2126 * red + 0.7152 * green + 0.0722 * blue)
