"""How a p and a share are written, wherever they are shown."""

from __future__ import annotations

import math

from psl.analysis.contingency import LEVEL


def p_text(p: float, *, decimals: int | None = None) -> str:
    """Two digits, or so many `decimals`. More are given where rounding would land on 5%."""
    if math.isnan(p):
        return "-"
    if p < (least := 1e-99 if decimals is None else 10.0**-decimals):
        return f"<{least:g}"
    first, kind = (2, "g") if decimals is None else (decimals, "f")
    texts = [f"{p:.{digits}{kind}}" for digits in range(first, 18)]
    return next((text for text in texts if float(text) != LEVEL or p == LEVEL), texts[0])


def share_text(share: float) -> str:
    """Whole percent, with a decimal near either end. An estimate is never written as 0 or 100."""
    if not 0.001 <= share <= 0.999:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.0%}" if 0.0995 <= share <= 0.99 else f"{share:.1%}"
