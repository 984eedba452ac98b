"""The kinds of noise. A new one is a file here, with its transform, and a row of `KINDS`."""

from framelets.restore.noise.kinds.auto import Auto
from framelets.restore.noise.kinds.base import NoiseKind
from framelets.restore.noise.kinds.correlated import Correlated
from framelets.restore.noise.kinds.poisson import Poisson
from framelets.restore.noise.kinds.rician import Rician
from framelets.restore.noise.kinds.white import White

KINDS: dict[str, type[NoiseKind]] = {
    each.name: each for each in (Auto, White, Correlated, Poisson, Rician)
}
