"""Which of a file's HDUs is the picture."""

import math
import re
from typing import Any

from framelets.files.format import Request

# Words in the names of images that describe another, and that nobody expects to be denoised.
_COMPANIONS = re.compile(
    r"\w*(ERR(OR)?|MASK|FLAG|WHT|WEIGHT)S?|DQ|(I|INV)?VAR(IANCE)?|UNC(ERT(AINTY)?)?|QUAL(ITY)?"
    r"|CON(TEXT)?|CTX|AREA|SAMP|(EXP)?TIME|(PIXEL|GROUP)DQ|WCS\w*|D2IM\w*|ICCPROFILE|THUMBNAIL"
)
# These are passed over too, but with a word, as they are pictures in their own right.
_AIDS = re.compile(r"PSF|KERNEL|BEAM")


def chosen_image(images: dict[int, Any], request: Request) -> tuple[int, str | None]:
    """Return the number of the first image of some size, or of the first that is named SCI.

    With it comes a remark, if another might have been meant.
    """
    own = [at for at, each in images.items() if not _has_word(each, _COMPANIONS)]
    likely = [at for at in own if not _has_word(images[at], _AIDS)] or own or list(images)
    sizes = {at: math.prod(images[at].shape) for at in likely}
    large = [at for at, size in sizes.items() if 4 * size > max(sizes.values())]
    number = request.chosen(images, max(large, key=lambda at: images[at].name == "SCI"))
    if request.image is not None or not (others := [at for at in own or images if at != number]):
        return number, None
    remark = f"only HDU {number} is read, not {', '.join(map(str, others))}"
    if names := [f"{at} is {images[at].name}" for at in (number, *others) if images[at].name]:
        remark += f" ({', '.join(names)})"
    return number, f"{remark}; --image chooses another"


def _has_word(unit: Any, words: re.Pattern[str]) -> bool:
    return any(map(words.fullmatch, re.findall(r"D2IM\w*|[A-Z]+", unit.name.upper())))
