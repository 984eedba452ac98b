"""The shrinkage rules, and the choice of one. A new rule is a file and a row of `RULES`."""

import math
import reprlib

from framelets import _checks
from framelets.restore.channels import MANY_CHANNELS
from framelets.restore.frames import Frames
from framelets.restore.rules.base import Rule, default_transform
from framelets.restore.rules.bivariate import Bivariate
from framelets.restore.rules.gsm.rule import ScaleMixture
from framelets.restore.rules.learned.rule import Learned, Quick
from framelets.restore.rules.learned.signals.rule import LearnedSignals
from framelets.restore.rules.learned.volumes.rule import LearnedVolumes
from framelets.restore.rules.non_local.rule import NonLocal
from framelets.restore.rules.threshold import Hard, Soft
from framelets.transforms.interface.base import Transform
from framelets.transforms.interface.construction import changed, check_axis_count, traits_of

RULES: dict[str, type[Rule]] = {
    "learned": Learned,
    "nonlocal": NonLocal,
    "quick": Quick,
    "bivariate": Bivariate,
    "gsm": ScaleMixture,
    "soft": Soft,
    "hard": Hard,
}
METHODS = ("auto", *RULES)
_LEARNED_BY_DIMENSIONS: dict[int, type[Rule]] = {1: LearnedSignals, 3: LearnedVolumes}
# Voxels. With many channels, the network adds little to so small a volume but most of the time.
_TINY_VOLUME = 12**3


def choose_rule(
    method: str, transform: Transform | None, frames: Frames, iterated: bool = False
) -> Rule:
    """Check a method and its transform against the data, and return the rule to use.

    A rule that is `iterated`, as a plug-and-play prior, has other defaults: the untrained rules
    take the band-limited filters, and for signals and volumes "auto" is the bivariate rule.
    """
    _checks.choice("method", method, ("auto", *RULES))
    if transform is not None and not isinstance(transform, Transform):
        raise TypeError(f"transform must be one such as TPCTF(6), not {reprlib.repr(transform)}")

    if transform and traits_of(transform).ndim == len(frames.named) > frames.ndim:
        transform = None  # An image of one row has no directions, and is denoised as a signal.
    if transform:
        check_axis_count(transform, frames.ndim)

    def build(kind: type[Rule]) -> Rule:
        if transform is not None:
            return kind.for_transform(changed(transform, boundary="symmetric"))
        default = (
            default_transform if iterated and not kind.is_trained else kind.default_transform_for
        )
        return kind(default(frames.ndim))

    kind = RULES.get(method, Learned)
    is_tiny = frames.channel_count >= MANY_CHANNELS and math.prod(frames.shape) <= _TINY_VOLUME
    if method == "auto" and ((iterated and frames.ndim != 2) or (is_tiny and frames.ndim == 3)):
        kind = Bivariate
    rule = build(_LEARNED_BY_DIMENSIONS.get(frames.ndim, kind) if kind is Learned else kind)
    if method != "auto":
        rule.check(frames)
    if kind is NonLocal and not rule.suits(frames):  # An image of one row has no patches.
        return choose_rule("learned", transform, frames, iterated)
    return rule if rule.suits(frames) else build(Bivariate)


def method_name(rule: Rule) -> str:
    """Return the `method` that a rule goes by."""
    names = {kind: name for name, kind in RULES.items()}
    return next(names[kind] for kind in type(rule).__mro__ if kind in names)
