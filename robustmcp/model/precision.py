"""How many of a matrix's digits can be believed, judged from the digits themselves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

SHORT_DIGITS = 12
"""A double that was computed has 15 to 17 digits, and one in a thousand has this few by chance."""
_TYPED_DIGITS = 3
"""Programs print more digits than this, so an integer among such decimals was typed and is exact."""
_SINGLE_DIGITS = 8
"""Most decimals with fewer digits are the shortest form of some float32, and so say nothing of their origin."""
_SAMPLE = 200
"""The entries that are tried first, since they nearly always show that a large matrix was computed."""


@dataclass(frozen=True)
class Precision:
    """The way in which the entries of a matrix were rounded. A zero is always taken to be exact.

    Attributes
    ----------
    kind
        ``exact`` for integers and fractions, ``decimal`` for short decimals, which may be exact or rounded, and
        ``single`` and ``double`` for the results of floating-point arithmetic.
    digits, places
        For ``decimal``, the most significant digits and the most decimal places that any entry shows.
    """

    kind: Literal["exact", "decimal", "single", "double"]
    digits: int = 0
    places: int = 0

    @property
    def computed(self) -> bool:
        """Whether the entries carry the round-off of floating-point arithmetic."""
        return self.kind in ("single", "double")

    @property
    def epsilon(self) -> float:
        """The largest gap between neighbouring numbers of this precision, relative to their size."""
        if self.kind == "decimal":
            return 10.0 ** (1 - self.digits)
        return {"exact": 0.0, "single": 2.0**-23, "double": 2.0**-52}[self.kind]

    def uncertainty(self, values: Floats) -> Floats:
        """How far the last rounding may have moved each value: half a unit of its last digit.

        Trailing zeros are not stored, so a decimal is taken to have been printed like the longest one: to `digits`
        significant digits or to `places` decimal places, whichever is coarser for it.
        """
        sizes = np.abs(values)
        if self.kind != "decimal":
            return sizes * (self.epsilon / 2)
        units = 10.0 ** np.maximum(_exponents(np.where(sizes > 0, sizes, 1.0)) + 1 - self.digits, -self.places)
        exact = sizes == (np.rint(sizes) if self.digits <= _TYPED_DIGITS else 0)
        return np.where(exact, 0.0, units / 2)


EXACT, SINGLE, DOUBLE = Precision("exact"), Precision("single"), Precision("double")


def precision_of(values: Floats) -> Precision:
    """The precision that these non-zero numbers show."""
    sample = np.abs(values[:: max(1, len(values) // _SAMPLE)])
    if (_digits(sample[~_whole(sample)]) > SHORT_DIGITS).any() and not _fit_single(sample, 17):
        return DOUBLE
    if _whole(values).all():
        return EXACT
    sizes = np.unique(np.abs(values))
    fractional = sizes[~_whole(sizes)]
    digits = _digits(fractional)
    most = int(digits.max())
    # Sums of a few powers of two, such as 2⁻²⁰, are long in decimal and fit a float32 without having been rounded.
    rounded = (np.frexp(fractional)[0] * 2**16 % 1 != 0).any()
    if most >= _SINGLE_DIGITS and rounded and _fit_single(sizes, most):
        return SINGLE
    if most > SHORT_DIGITS:
        return DOUBLE
    return Precision("decimal", most, int((digits - 1 - _exponents(fractional)).max()))


def precision_of_narrow(values: Floats, dtype: np.dtype) -> Precision:
    """The precision of non-zero numbers that were stored as float32 or float16, given by their shortest decimals."""
    shown, limits = precision_of(values), np.finfo(dtype)
    # A computed float32 has so few digits about once in a thousand times, so these were typed.
    if (_digits(np.unique(np.abs(values))) <= limits.precision - 2).all() and not shown.computed:
        return shown
    if shown == EXACT and np.abs(values).max() < 1 / limits.eps:
        return EXACT
    return SINGLE if limits.bits == 32 else Precision("decimal", limits.precision, shown.places)


def _whole(values: Floats) -> NDArray[np.bool_]:
    return (values == np.rint(values)) & (np.abs(values) <= 2**53)


def _exponents(sizes: Floats) -> NDArray[np.int64]:
    """The power of ten of each leading digit."""
    return np.floor(np.log10(sizes) + 1e-13).astype(np.int64)  # the logarithm of a power of ten may fall just short


def _rounded(sizes: Floats, digits: int) -> Floats:
    """The doubles nearest to these positive numbers as printed to so many significant digits."""
    shifts = digits - 1 - _exponents(sizes)
    slow = (np.abs(shifts) > 22) | (digits > 14)  # up to there, the power of ten and the digits are exact in a double
    powers = 10.0 ** np.where(slow, 0, np.abs(shifts))
    with np.errstate(over="ignore"):
        rounded = np.where(shifts >= 0, np.rint(sizes * powers) / powers, np.rint(sizes / powers) * powers)
    rounded[slow] = [float(f"{size:.{digits}g}") for size in sizes[slow].tolist()]
    return rounded


def _digits(sizes: Floats) -> NDArray[np.int64]:
    """The significant digits of the shortest decimal of each positive number; 17 for any that is not short."""
    digits, short = np.full(len(sizes), 17), np.arange(len(sizes))
    for count in range(SHORT_DIGITS, 0, -1):
        short = short[_rounded(sizes[short], count) == sizes[short]]
        digits[short] = count
    return digits


def _fit_single(sizes: Floats, digits: int) -> bool:
    """Whether these are float32 numbers: widened, in their shortest decimals, or printed to so many digits."""
    with np.errstate(over="ignore", under="ignore"):
        narrow = sizes.astype(np.float32)
    wide = narrow.astype(np.float64)
    if not (np.isfinite(wide) & (wide > 0)).all():
        return False
    if digits > SHORT_DIGITS:
        return bool((wide == sizes).all())
    return any(
        (spell(slice(_SAMPLE)) == sizes[:_SAMPLE]).all() and (spell(slice(None)) == sizes).all()
        for spell in (lambda part: _rounded(wide[part], digits), lambda part: narrow[part].astype(str).astype(float))
    )
