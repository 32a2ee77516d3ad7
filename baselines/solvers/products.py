# TEMP-ALIAS
# ruff: noqa
from baselines.numerics.products import TILE_ROWS, add_product, add_slot_products
