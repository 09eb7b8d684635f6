"""Hamming codes and their products: bits in, bits out."""

from hamnet.codes._beliefs import Beliefs, Floats
from hamnet.codes._bits import from_rows, parse_bits, to_rows
from hamnet.codes._chase import chase
from hamnet.codes._checks import Bits, Checks, Rows
from hamnet.codes._hamming import Decoded, Hamming, checks_of
from hamnet.codes._matrix import MAX_MATRIX_FILE, decode_text, read_matrix
from hamnet.codes._product import Product, product
from hamnet.codes._rateless import Indices, rateless_checks, rateless_words
from hamnet.codes._shape import MAX_DATA_BITS, Family, Shape, check_bits, data_first
from hamnet.codes._spec import (
    MAX_PRODUCT_K,
    Code,
    is_code_name,
    is_rateless,
    parse_code,
    single_shape,
    tidy,
)

__all__ = [
    "MAX_DATA_BITS",
    "MAX_MATRIX_FILE",
    "MAX_PRODUCT_K",
    "Beliefs",
    "Bits",
    "Checks",
    "Code",
    "Decoded",
    "Family",
    "Floats",
    "Hamming",
    "Indices",
    "Product",
    "Rows",
    "Shape",
    "chase",
    "check_bits",
    "checks_of",
    "data_first",
    "decode_text",
    "from_rows",
    "is_code_name",
    "is_rateless",
    "parse_bits",
    "parse_code",
    "product",
    "rateless_checks",
    "rateless_words",
    "read_matrix",
    "single_shape",
    "tidy",
    "to_rows",
]
