"""The shrinkage rules, and the choice of one. A new rule is a file and a row of `RULES`."""

import reprlib

from framelets import _checks
from framelets.restore.frames import Frames
from framelets.restore.rules.base import Rule, default_transform
from framelets.restore.rules.bivariate import Bivariate
from framelets.restore.rules.gsm.rule import ScaleMixture
from framelets.restore.rules.learned.rule import Learned, Quick
from framelets.restore.rules.learned.volumes.rule import LearnedVolumes
from framelets.restore.rules.threshold import Hard, Soft
from framelets.transforms.interface.base import Transform
from framelets.transforms.interface.construction import changed

RULES: dict[str, type[Rule]] = {
    "learned": Learned,
    "quick": Quick,
    "bivariate": Bivariate,
    "gsm": ScaleMixture,
    "soft": Soft,
    "hard": Hard,
}
METHODS = ("auto", *RULES)


def chosen_rule(
    method: str, transform: Transform | None, frames: Frames, iterated: bool = False
) -> Rule:
    """Check a method and its transform against the data, and settle the defaults.

    An untrained rule that is `iterated`, as a prior, does better on the band-limited filters.
    For volumes it is the default.
    """
    _checks.choice("method", method, ("auto", *RULES))
    if transform is not None and not isinstance(transform, Transform):
        raise TypeError(f"transform must be one such as TPCTF(6), not {reprlib.repr(transform)}")

    def made(kind: type[Rule]) -> Rule:
        if transform is not None:
            return kind.on(changed(transform, boundary="symmetric"))
        usual = default_transform if iterated and not kind.is_trained else kind.usual_transform
        return kind(usual(frames.ndim))

    kind = RULES.get(method, Learned)
    if iterated and method == "auto" and frames.ndim == 3:
        kind = Bivariate
    rule = made(LearnedVolumes if kind is Learned and frames.ndim == 3 else kind)
    if method != "auto":
        rule.check(frames)
    return rule if rule.suits(frames) else made(Bivariate)
