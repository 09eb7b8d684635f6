"""This package encodes and decodes bits under Hamming codes and their products.

It also holds the rateless code, and other linear codes to compare these with.
"""

from hamnet.codes._beliefs import Beliefs, Floats
from hamnet.codes._bits import from_rows, parse_bits, to_rows
from hamnet.codes._chase import chase
from hamnet.codes._checks import Bits, Checks, Rows, columns_of, multiply
from hamnet.codes._convention import Convention
from hamnet.codes._hamming import Decoded, Hamming, Layout, hamming_of, linear_of
from hamnet.codes._linear import MAX_CHECKS, MAX_LISTED_K, LinearCode, defined_by
from hamnet.codes._listing import likeliest
from hamnet.codes._matrix_file import MAX_MATRIX_FILE, read_matrix
from hamnet.codes._product import Product, product
from hamnet.codes._rateless import Indices, rateless_checks, rateless_words
from hamnet.codes._saved_files import decode_text, encoding_of, holds_only_bits, saved_array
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
from hamnet.codes._spectrum import Counts, mac_williams, span_weights, walsh
from hamnet.codes._tables import read_tables
from hamnet.codes._yardsticks import yardstick

__all__ = [
    "MAX_CHECKS",
    "MAX_DATA_BITS",
    "MAX_LISTED_K",
    "MAX_MATRIX_FILE",
    "MAX_PRODUCT_K",
    "Beliefs",
    "Bits",
    "Checks",
    "Code",
    "Convention",
    "Counts",
    "Decoded",
    "Family",
    "Floats",
    "Hamming",
    "Indices",
    "Layout",
    "LinearCode",
    "Product",
    "Rows",
    "Shape",
    "chase",
    "check_bits",
    "columns_of",
    "data_first",
    "decode_text",
    "defined_by",
    "encoding_of",
    "from_rows",
    "hamming_of",
    "holds_only_bits",
    "is_code_name",
    "is_rateless",
    "likeliest",
    "linear_of",
    "mac_williams",
    "multiply",
    "parse_bits",
    "parse_code",
    "product",
    "rateless_checks",
    "rateless_words",
    "read_matrix",
    "read_tables",
    "saved_array",
    "single_shape",
    "span_weights",
    "tidy",
    "to_rows",
    "walsh",
    "yardstick",
]
