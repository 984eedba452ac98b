"""The choice of a shrinkage rule and its transform."""

import reprlib
from typing import Literal, NamedTuple, get_args

from framelets import _checks
from framelets.restore import learned
from framelets.restore.frames import Frames
from framelets.transforms.base import Transform
from framelets.transforms.tpctf import TPCTF

Method = Literal["auto", "learned", "bivariate", "gsm", "soft", "hard"]
METHODS: tuple[str, ...] = get_args(Method)


class Rule(NamedTuple):
    """A method other than "auto", and a transform that suits it."""

    method: str
    transform: Transform


def chosen_rule(method: str, transform: Transform | None, frames: Frames) -> Rule:
    """Check a method and its transform against the data, and settle the defaults."""
    _checks.choice("method", method, METHODS)
    ndim = frames.ndim
    if transform is None:
        transform = TPCTF(6 if ndim <= 3 else 3, levels={1: 6, 2: 4}.get(ndim, 3))
        trained = True
    elif isinstance(transform, Transform):
        trained = learned.is_trained_for(transform)
    else:
        raise TypeError(f"transform must be one such as TPCTF(6), not {reprlib.repr(transform)}")
    if method == "gsm" and not transform._has_dense_bands:
        name = type(transform).__name__
        raise ValueError(f'method="gsm" needs undecimated bands, as TPCTF has, but {name} has none')
    if method == "learned" and not trained:
        raise ValueError(
            'method="learned" is trained for TPCTF(6, levels=4) and no other transform; '
            'leave transform out, or choose method="bivariate"'
        )
    if method == "learned" and not ndim <= 2 <= frames.named_ndim:
        advice = "two axes to take it slice by slice, or " if ndim > 2 else ""
        raise ValueError(
            f'method="learned" is for images, but the data is {ndim}-dimensional; '
            f'choose {advice}method="bivariate"'
        )
    if method in ("auto", "learned"):  # An image of one row is a signal.
        method = "learned" if trained and ndim == 2 else "bivariate"
    return Rule(method, transform)
