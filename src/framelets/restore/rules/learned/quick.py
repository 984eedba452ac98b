"""The quick rule: bivariate shrinkage, and then a network on the pixels."""

from framelets._arrays import Array
from framelets.restore.noise.bands import BandNoise
from framelets.restore.rules.bivariate import Bivariate
from framelets.restore.rules.learned.network import Network
from framelets.restore.rules.learned.rule import Learned
from framelets.restore.rules.learned.stages import corrected
from framelets.restore.rules.learned.tiles import in_tiles
from framelets.restore.rules.learned.weights import layers_of
from framelets.transforms.base import Transform

_REACH = 10  # Pixels: two for the detail, and a cell of two for each block.


class Quick(Learned):
    """For images, and the bivariate rule's own transform."""

    name = "quick"
    trained_for = 'TPCTF(6, levels=4, filters="compact")'

    @classmethod
    def usual_transform(cls, ndim: int) -> Transform:
        """Return the bivariate rule's."""
        return Bivariate.usual_transform(ndim)

    def shrunk(self, x: Array, noise: BandNoise, workers: int) -> Array:
        """Shrink the whole, and mend a tile at a time."""
        network, unit = Network(layers_of("quick")), self.unit(noise)

        def work(tiles: list[Array], threads: int) -> Array:
            mended: Array = corrected(network, tiles[0] / unit, tiles[1] / unit, threads)[0]
            return unit * mended

        estimate = Bivariate(self.transform).shrunk(x, noise, workers)
        return in_tiles(work, [x, estimate], 2, workers, _REACH)
