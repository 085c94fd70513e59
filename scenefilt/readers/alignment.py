"""Bringing products onto one grid and one shape."""

from scenefilt.errors import InputError
from scenefilt.readers.bands.views import Cropped
from scenefilt.readers.containers import flipped
from scenefilt.readers.product import Product, Request
from scenefilt.stack.grid import Grid, Shape


def _size(shape: Shape) -> str:
    return f"{shape[0]} x {shape[1]}"


def _cropped(product: Product, corner: Shape, shape: Shape) -> Product:
    if shape == product.band.shape:
        return product
    return product.but(
        band=Cropped(product.band, corner, shape),
        grid=product.grid and product.grid.moved(*corner),
        coherence=product.coherence and _cropped(product.coherence, corner, shape),
    )


def _placed(product: Product, grid: Grid, owner: str) -> tuple[Product, Shape]:
    """Find the row and column of a grid at which a product starts."""
    assert product.grid
    if product.grid.dy * grid.dy < 0:
        product = flipped(product).but(coherence=product.coherence and flipped(product.coherence))
    offset = product.grid.offset_in(grid, product.band.shape) if product.grid else None
    if offset is None:
        raise InputError(
            f"{product} ({product.grid}) and {owner} ({grid}) are on different grids; "
            "resample them to one"
        )
    return product, offset


def fitted(layer: Product, shape: Shape, grid: Grid | None, owner: str) -> Product:
    """Cut a coherence or a mask to the image that it belongs to, which it must cover."""
    if layer.grid and grid:
        layer, (top, left) = _placed(layer, grid, owner)
        bottom, right = top + layer.band.shape[0], left + layer.band.shape[1]
        if max(top, left) > 0 or bottom < shape[0] or right < shape[1]:
            raise InputError(
                f"{layer} (shape {_size(layer.band.shape)}) does not cover {owner} "
                f"({_size(shape)}); give one that does"
            )
        return _cropped(layer, (-top, -left), shape)
    if layer.band.shape != shape:
        raise InputError(
            f"{layer} has shape {_size(layer.band.shape)}, but {owner} has {_size(shape)}; "
            "give one of the same shape"
        )
    return layer


def common_area(products: list[Product], request: Request) -> list[Product]:
    """Cut geocoded products to the area that they share; others must have one shape."""
    first = products[0]
    if first.grid is None or not all(product.grid for product in products):
        for product in products:
            if bool(product.grid and product.grid.crs) != bool(first.grid and first.grid.crs):
                raise InputError(
                    f"only one of {first} and {product} is geocoded; open them separately"
                )
            if product.band.shape != first.band.shape:
                raise InputError(
                    f"{product} has shape {_size(product.band.shape)}, but {first} has "
                    f"{_size(first.band.shape)}; open them separately, or cut them to one shape"
                )
        return [product.but(grid=None) for product in products]
    placed = [_placed(product, first.grid, str(first)) for product in products]
    top, left = (max(offset[axis] for _, offset in placed) for axis in (0, 1))
    bottom, right = (min(at[axis] + p.band.shape[axis] for p, at in placed) for axis in (0, 1))
    shape = (bottom - top, right - left)
    if min(shape) < 1:
        raise InputError(
            f"the {len(products)} files from {first} on share no area; open each frame separately"
        )
    if any(product.band.shape != shape for product in products):
        request.note(
            f"the extents differ, so all are cut to their common area of {_size(shape)} pixels",
            warn=True,
        )
    return [_cropped(p, (top - row, left - column), shape) for p, (row, column) in placed]
