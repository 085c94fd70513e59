"""The tags in which an export keeps what its format has no place for."""

from scenefilt.readers.product import Product, Request
from scenefilt.readers.sidecars.text import Fields

#: The cause named in `Product.filtered` for our own results.
OURS = "by scenefilt"
# Radar bands, in metres. Optical software has a key of the same name, in other units.
_WAVELENGTHS = (0.001, 10)


def tagged(product: Product, tags: Fields, request: Request) -> Product:
    """Complete a product from GDAL's metadata, or from the keys of a header."""
    if tags.get("TIFFTAG_SOFTWARE").lower().startswith("scenefilt"):
        product = product.but(filtered=OURS)
    with request.optional("the dates"):
        if "reference_date" in tags and "secondary_date" in tags:
            product = product.but(dates=(tags.date("reference_date"), tags.date("secondary_date")))
    with request.optional("a baseline"):
        if "bperp" in tags:
            product = product.but(bperp=tags.number("bperp"))
    with request.optional("the wavelength"):
        if "wavelength" in tags and _WAVELENGTHS[0] < tags.number("wavelength") < _WAVELENGTHS[1]:
            product = product.but(wavelength=tags.number("wavelength"))
    sides = tags.get("looks").split()
    if len(sides) == 2 and all(side.isdecimal() for side in sides):
        product = product.but(looks=(int(sides[0]), int(sides[1])))
    return product
