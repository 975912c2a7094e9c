"""How results look in a notebook. Colours come from the notebook's theme."""

from collections.abc import Iterable, Mapping
from html import escape

_MOST_BARS = 12
_MOST_ITEMS = 40
_LEFT = 'style="text-align:left"'
_HEADING = 'style="text-align:left;white-space:nowrap"'


def table(title: str, facts: Mapping[str, object], shares: Iterable[tuple[str, float]] = ()) -> str:
    """The facts that are not `None`, and a bar for each of the largest shares."""
    rows = [
        f"<tr><th {_HEADING}>{escape(name)}</th><td {_LEFT}>{escape(_spell(value))}</td></tr>"
        for name, value in facts.items()
        if value is not None
    ]
    largest = sorted(shares, key=lambda entry: -entry[1])[:_MOST_BARS]
    for name, share in largest:
        style = f"display:inline-block;height:.8em;width:{14 * share / largest[0][1]:.2f}em;background:#4c78a8"
        bar = f'<span style="{style}"></span> {share:.1%}'
        rows.append(f"<tr><td {_LEFT}><code>{escape(name)}</code></td><td {_LEFT}>{bar}</td></tr>")
    return f"<table><caption {_HEADING}><b>{escape(title)}</b></caption>{''.join(rows)}</table>"


def listed(items: Iterable[object]) -> str | None:
    """The first items of a list that may be long; `None` if it is empty."""
    words = [str(item) for item in items]
    more = f", and {len(words) - _MOST_ITEMS} more" if len(words) > _MOST_ITEMS else ""
    return ", ".join(words[:_MOST_ITEMS]) + more if words else None


def percent(share: float | None) -> str | None:
    """A share, if there is one."""
    return None if share is None else f"{share:.1%}"


def with_error(value: float | None, error: float | None) -> float | str | None:
    """A figure, and how far off it may be if it is not exact."""
    return f"{_spell(value)} ± {error:.2g}" if value is not None and error else value


def _spell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() else f"{value:.6g}"
    return str(value)
